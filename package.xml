<?xml version="1.0"?>
<?xml-model href="http://download.ros.org/schema/package_format3.xsd" schematypens="http://www.w3.org/2001/XMLSchema"?>
<package format="3">
  <name>jai_tm1405_driver</name>
  <version>2.0.0</version>
  <description>ROS 2 driver and simulator for the JAI RM/TM-1405GE GigE Vision cameras</description>
  <maintainer email="maintainers@users.noreply.jaitm1405driver.example">Jaitm1405driver maintainers</maintainer>
  <license file="LICENSE">Apache-2.0</license>

  <exec_depend>ament_index_python</exec_depend>
  <exec_depend>builtin_interfaces</exec_depend>
  <exec_depend>cv_bridge</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>lifecycle_msgs</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend version_gte="3.3.0">rclpy</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>

  <exec_depend>image_proc</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend>ros2bag</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosbag2_storage_mcap</exec_depend>
  <exec_depend>xacro</exec_depend>
  <!-- Left out, so that a robot without a screen gets no Qt: rviz2 and robot_state_publisher for
       rviz:=true, and rqt and pyqtgraph for the panel. -->

  <!-- The one key that brings gir1.2-aravis-0.8, through which Python reaches Aravis. -->
  <exec_depend>aravis-dev</exec_depend>
  <!-- These have no rosdep key, and come from pip: harvesters for the other transport, rosbags
       and mcap for tm1405 bag, and isal for faster ten-bit PNG. -->
  <exec_depend>python3-gi</exec_depend>
  <exec_depend>python3-matplotlib</exec_depend>
  <exec_depend>python3-numpy</exec_depend>
  <exec_depend>python3-opencv</exec_depend>
  <exec_depend>python3-psutil</exec_depend>
  <exec_depend>python3-pyparsing</exec_depend>
  <exec_depend>python3-tqdm</exec_depend>
  <exec_depend>python3-yaml</exec_depend>

  <!-- greenlet has no rosdep key. Without python3-greenlet, the tests in virtual time skip. -->
  <test_depend>iproute2</test_depend>
  <test_depend>launch_testing</test_depend>
  <test_depend>launch_xml</test_depend>
  <test_depend>launch_yaml</test_depend>
  <test_depend>python3-hypothesis</test_depend>
  <test_depend>python3-pytest</test_depend>
  <test_depend>python3-pytest-timeout</test_depend>

  <export>
    <build_type>ament_python</build_type>
    <rqt_gui plugin="${prefix}/plugin.xml"/>
  </export>
</package>
