"""Fast DDS's XML profile. It is built here because Humble expands no variables in a file.

Fast DDS rejects a whole profile for one element that it does not know. So every element here must
exist in versions 2.6 (Humble), 2.14 (Jazzy) and 3 (Kilted), or be named by ``release.py``.
"""

from __future__ import annotations

from collections.abc import Sequence

from ..release import current_release
from .host import ADVISED_BUFFER_BYTES

_LOOPBACK_PARTICIPANTS = 32
"""As many as rmw_fastrtps looks for on each peer."""

_TRANSPORT = """
<transport_descriptor><transport_id>tm1405_{0}</transport_id><type>{0}</type>{1}
</transport_descriptor>"""
_NEVER_BLOCKING = "<non_blocking_send>true</non_blocking_send>"
_LARGE_RECEIVE_BUFFER = f"<receiveBufferSize>{ADVISED_BUFFER_BYTES}</receiveBufferSize>"

# A node that misses the answer to its first announcement waits for the next, and a follower has
# no stamps meanwhile. The default is 3 s.
_ANNOUNCEMENTS = """
<discovery_config><leaseAnnouncement><sec>1</sec></leaseAnnouncement></discovery_config>"""

# These count only with RMW_FASTRTPS_USE_QOS_FROM_XML=1, and then what rmw_fastrtps would have
# set must be stated too.
#
# With DYNAMIC_REUSABLE, a topic keeps the memory of its messages for the next ones. DYNAMIC would
# clear it for each image.
#
# Fast DDS would put a heartbeat behind every fragment once a subscriber is behind, resent ones
# included. Each draws a request for all that is missing, so the resending never ends, and it locks
# the topic. Heartbeats on a timer, which runs only while something is unconfirmed, break that loop.
# Each costs CPU, and an image is held in memory until a heartbeat has drawn its confirmation.
#
# Fast DDS makes max_blocking_time the socket's time-out if it is below a second, and a send that
# waits for a slow link would then give up. Services keep the default of 0.1 s: rclpy waits that
# long for a client that has gone, and holds the GIL meanwhile.
#
# Answers go in datagrams that fit any link's MTU, and so pass while images are held back.
_ENDPOINTS = """
<data_writer profile_name="tm1405_topics" is_default_profile="true">
  <historyMemoryPolicy>DYNAMIC_REUSABLE</historyMemoryPolicy>
  <qos>
    <data_sharing><kind>OFF</kind></data_sharing>
    <reliability>
      <kind>RELIABLE</kind><max_blocking_time><sec>10</sec></max_blocking_time>
    </reliability>
    <disable_heartbeat_piggyback>true</disable_heartbeat_piggyback>
  </qos>
  <times><{heartbeat}><sec>0</sec><nanosec>50000000</nanosec></{heartbeat}></times>
</data_writer>
<data_writer profile_name="service">
  <historyMemoryPolicy>DYNAMIC</historyMemoryPolicy>
  <qos><data_sharing><kind>OFF</kind></data_sharing></qos>
  <propertiesPolicy><properties><property>
    <name>fastdds.max_message_size</name><value>1200</value>
  </property></properties></propertiesPolicy>
</data_writer>
<data_reader profile_name="tm1405_subscriptions" is_default_profile="true">
  <historyMemoryPolicy>PREALLOCATED_WITH_REALLOC</historyMemoryPolicy>
  <qos><data_sharing><kind>OFF</kind></data_sharing></qos>
</data_reader>"""

_GROWING_DISCOVERY = """
<readerHistoryMemoryPolicy>PREALLOCATED_WITH_REALLOC</readerHistoryMemoryPolicy>
<writerHistoryMemoryPolicy>PREALLOCATED_WITH_REALLOC</writerHistoryMemoryPolicy>"""


def fastdds_profile(
    segment_bytes: int, *, udp: bool, driver: bool, peers: Sequence[str] = ()
) -> str:
    """A large shared-memory segment, since Fast DDS's own is smaller than one image.

    Without ``udp``, rmw_fastrtps must add that transport. The ``driver``'s sends never block.
    With ``peers``, which are IPv4 addresses, discovery asks only those, and uses no multicast.
    """
    transports = {}
    if segment_bytes:
        transports["SHM"] = f"<segment_size>{segment_bytes}</segment_size>"
    if udp:
        transports["UDPv4"] = _NEVER_BLOCKING if driver else _LARGE_RECEIVE_BUFFER
    builtin = _ANNOUNCEMENTS + (_GROWING_DISCOVERY if driver else "")
    if peers:
        transports["UDPv4"] += (
            f"<maxInitialPeersRange>{_LOOPBACK_PARTICIPANTS}</maxInitialPeersRange>"
        )
        locators = (f"<locator><udpv4><address>{ip}</address></udpv4></locator>" for ip in peers)
        builtin += (
            "<metatrafficUnicastLocatorList><locator><udpv4/></locator>"
            "</metatrafficUnicastLocatorList>"
            f"<initialPeersList>{''.join(locators)}</initialPeersList>"
        )
    descriptors = "".join(_TRANSPORT.format(*each) for each in transports.items())
    names = "".join(f"<transport_id>tm1405_{kind}</transport_id>" for kind in transports)
    if transports:
        descriptors = f"<transport_descriptors>{descriptors}</transport_descriptors>"
        names = f"<userTransports>{names}</userTransports>"
    endpoints = _ENDPOINTS.format(heartbeat=current_release().fastdds_heartbeat_tag)
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<dds xmlns="http://www.eprosima.com"><profiles>{descriptors}
<participant profile_name="tm1405" is_default_profile="true"><rtps>
  {names}<useBuiltinTransports>false</useBuiltinTransports>
  <builtin>{builtin}</builtin>
</rtps></participant>{endpoints if driver else ""}
</profiles></dds>
"""
