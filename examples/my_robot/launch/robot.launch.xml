<!-- The robot as it runs in the field. Add simulated:=true to run it with no camera. -->
<launch>
  <arg name="publish_model" default="true" description="false leaves out robot_state_publisher"/>
  <push-ros-namespace namespace="rover"/>

  <include file="$(find-pkg-share jai_tm1405_driver)/launch/camera.launch.py">
    <arg name="name" value="front"/>
    <arg name="params_file" value="$(find-pkg-share my_robot)/config/front.yaml"/>
  </include>

  <node pkg="robot_state_publisher" exec="robot_state_publisher" if="$(var publish_model)">
    <param name="robot_description" type="str"
           value="$(command 'xacro $(find-pkg-share my_robot)/urdf/robot.urdf.xacro')"/>
  </node>
</launch>
