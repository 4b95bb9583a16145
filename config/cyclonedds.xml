<?xml version="1.0" encoding="UTF-8"?>
<!--
  Cyclone DDS for large images. The driver and its launch files use this file by themselves.
  Give it to your own subscribers too:

    export CYCLONEDDS_URI=file:///path/to/cyclonedds.xml

  An image arrives as one burst, which must fit into the subscriber's socket buffer. Linux grants
  net.core.rmem_max at most, so raise that as well: `tm1405 check` prints the command.
-->
<CycloneDDS xmlns="https://cdds.io/config">
  <Domain Id="any">
    <Internal>
      <!-- With "min", a node would refuse to start on a host that grants less. -->
      <SocketReceiveBufferSize max="32MiB"/>
    </Internal>
  </Domain>
</CycloneDDS>
