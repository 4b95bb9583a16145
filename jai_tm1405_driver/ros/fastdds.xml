<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS's own shared-memory segment is smaller than one image. This adds a large one, which is
  used because it comes first. The built-in transports stay, so rmw_fastrtps still sets up UDP and
  discovery from the ROS variables. dds.py sets the size.
-->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <transport_descriptors>
      <transport_descriptor>
        <transport_id>tm1405_images</transport_id>
        <type>SHM</type>
        <segment_size>${TM1405_SHM_SEGMENT_BYTES}</segment_size>
      </transport_descriptor>
    </transport_descriptors>
    <participant profile_name="tm1405" is_default_profile="true">
      <rtps>
        <userTransports>
          <transport_id>tm1405_images</transport_id>
        </userTransports>
        <!-- A node that misses the answer to its first announcement waits for the next, and a
             follower has no stamps meanwhile. The default is 3 s. -->
        <builtin>
          <discovery_config>
            <leaseAnnouncement><sec>1</sec></leaseAnnouncement>
          </discovery_config>
        </builtin>
      </rtps>
    </participant>
    <!-- Do not raise a service's max_blocking_time: rclpy waits that long for a client that has
         gone, and holds the GIL meanwhile. -->
  </profiles>
</dds>
