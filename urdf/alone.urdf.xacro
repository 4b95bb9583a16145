<?xml version="1.0"?>
<!-- One camera with no robot, as simulated.launch.py rviz:=true shows it. -->
<robot name="tm1405" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:arg name="name" default="camera"/>
  <xacro:arg name="frame_id" default=""/>
  <xacro:arg name="rotation" default="0"/>
  <xacro:include filename="tm1405.urdf.xacro"/>

  <link name="$(arg name)_stand"/>
  <xacro:jai_tm1405 name="$(arg name)" parent="$(arg name)_stand" frame_id="$(arg frame_id)"
                    rotation="$(arg rotation)">
    <origin xyz="0 0 0" rpy="0 0 0"/>
  </xacro:jai_tm1405>
</robot>
