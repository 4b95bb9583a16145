<?xml version="1.0"?>
<robot name="rover" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:include filename="$(find jai_tm1405_driver)/urdf/tm1405.urdf.xacro"/>
  <link name="base_link"/>

  <!-- The name is that of the node, /rover/front, with _ for /. -->
  <xacro:jai_tm1405 name="rover_front" parent="base_link">
    <origin xyz="0.3 0 0.5" rpy="0 0 0"/>
  </xacro:jai_tm1405>
</robot>
