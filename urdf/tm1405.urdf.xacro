<?xml version="1.0"?>
<!--
  The JAI RM/TM-1405GE, without a lens. docs/robot.md has an example.

  name            the driver's camera_name: its node's full name, with _ for /
  parent, origin  the link that carries the camera, and the pose of NAME_mount in that link
  frame_id        the driver's frame_id, if that is not NAME_optical_frame
  optical_offset  metres from the front face to the lens's centre of projection
  rotation        the driver's image.rotation: 0, 90, 180 or 270

  NAME_mount      the middle of the bottom face; x forward, y left, z up
  NAME_link       the middle of the body
  the optical frame has z forward, and x right and y down in the published picture
-->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:macro name="jai_tm1405"
               params="name parent frame_id:='' optical_offset:=0 rotation:=0 *origin">
    <xacro:if value="${rotation not in (0, 90, 180, 270)}">
      ${xacro.fatal('the rotation of', name, 'must be 0, 90, 180 or 270, not', rotation)}
    </xacro:if>
    <xacro:property name="length" value="0.0835"/>
    <xacro:property name="side" value="0.0508"/>
    <xacro:property name="mass" value="0.212"/>
    <xacro:property name="optical" value="${str(frame_id).lstrip('/') or str(name) + '_optical_frame'}"/>

    <link name="${name}_mount"/>
    <joint name="${name}_mount_joint" type="fixed">
      <parent link="${parent}"/>
      <child link="${name}_mount"/>
      <xacro:insert_block name="origin"/>
    </joint>

    <link name="${name}_link">
      <visual>
        <geometry><box size="${length} ${side} ${side}"/></geometry>
        <material name="${name}_body"><color rgba="0.2 0.2 0.22 1"/></material>
      </visual>
      <!-- Marks the face that takes the lens. -->
      <visual>
        <origin xyz="${length / 2} 0 0" rpy="0 ${pi / 2} 0"/>
        <geometry><cylinder radius="0.015" length="0.001"/></geometry>
        <material name="${name}_front"><color rgba="0.7 0.7 0.75 1"/></material>
      </visual>
      <collision>
        <geometry><box size="${length} ${side} ${side}"/></geometry>
      </collision>
      <!-- That of a solid box. -->
      <inertial>
        <mass value="${mass}"/>
        <inertia ixx="${mass * side**2 / 6}" ixy="0" ixz="0"
                 iyy="${mass * (length**2 + side**2) / 12}" iyz="0"
                 izz="${mass * (length**2 + side**2) / 12}"/>
      </inertial>
    </link>
    <joint name="${name}_joint" type="fixed">
      <parent link="${name}_mount"/>
      <child link="${name}_link"/>
      <origin xyz="0 0 ${side / 2}" rpy="0 0 0"/>
    </joint>

    <link name="${optical}"/>
    <joint name="${name}_optical_joint" type="fixed">
      <parent link="${name}_link"/>
      <child link="${optical}"/>
      <origin xyz="${length / 2 + optical_offset} 0 0"
              rpy="${-pi / 2} ${-radians(rotation)} ${-pi / 2}"/>
    </joint>
  </xacro:macro>
</robot>
