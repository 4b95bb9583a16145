"""The environment variables that set DDS up for large images. The user's own always win."""

from __future__ import annotations

import atexit
import contextlib
import functools
import logging
import os
import socket
import tempfile
from collections.abc import Mapping
from pathlib import Path

from ..release import current_release
from . import fastdds_internals, host
from .fastdds_profile import fastdds_profile

_log = logging.getLogger(__name__)
CYCLONE_CONFIGURATION = Path(__file__).with_name("cyclonedds.xml").resolve()
ZENOH_SHARED_MEMORY = "transport/shared_memory/enabled=true"
"""For ``ZENOH_CONFIG_OVERRIDE``. It works only if the subscriber has it too."""
_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
_PROFILES_IN_WORKING_FOLDER = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")
_OUR_PROFILE = "TM1405_FASTDDS_PROFILE"
"""Tells a child process that the profile which it inherits is not the user's."""
_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
_QOS_FROM_XML = "RMW_FASTRTPS_USE_QOS_FROM_XML"

Environment = Mapping[str, str]


def large_image_environment(
    environment: Environment | None = None, *, in_turn: bool = False
) -> dict[str, str]:
    """What to add to the environment of a program that sends or takes images.

    The profile that it names is a temporary file, which lasts as long as the calling process.
    ``in_turn`` is for a caller that is inside ``turn_at_shared_memory``.
    """
    environment = os.environ if environment is None else environment
    if uses_cyclone(environment):
        return _for_cyclone(environment)
    if not uses_fastdds(environment) or own_profile(environment):
        return {}
    udp = not _rmw_adds_udp(environment)
    segment_bytes = _segment_bytes(environment, in_turn)
    return _variables_for(fastdds_profile(segment_bytes, udp=udp, driver=False))


def prepare_dds() -> None:
    """Set this process's environment for the driver. Call it before ``rclpy.init``.

    Both, and the making of the node, belong inside ``turn_at_shared_memory``.
    """
    environment = running_environment()
    added = driver_environment(environment)
    os.environ.update(added)
    # For the range LOCALHOST, rmw_fastrtps adds a UDP transport that blocks. The driver's profile
    # has that range's rules itself, so rmw_fastrtps can be told to add nothing. But without the
    # profile that would open discovery to the whole subnet, so the profile is tried out first.
    if _QOS_FROM_XML in added and _localhost_peers(environment) and _fastdds_accepts_profile():
        os.environ[_RANGE] = "SYSTEM_DEFAULT"


def running_environment() -> dict[str, str]:
    """This process's environment, with the middleware that ROS has really loaded."""
    from rclpy.utilities import get_rmw_implementation_identifier

    return {**os.environ, "RMW_IMPLEMENTATION": get_rmw_implementation_identifier()}


def driver_environment(environment: Environment) -> dict[str, str]:
    """What to add to the driver's own environment. It never changes the discovery range."""
    if not uses_fastdds(environment) or own_set_up(environment):
        return large_image_environment(environment, in_turn=True)
    peers = _localhost_peers(environment)
    udp = bool(peers) or not _rmw_adds_udp(environment)
    segment_bytes = _segment_bytes(environment, in_turn=True)
    profile = fastdds_profile(segment_bytes, udp=udp, driver=True, peers=peers)
    added = _variables_for(profile)
    return added | {_QOS_FROM_XML: "1"} if added else {}


def _fastdds_accepts_profile() -> bool:
    """Start a node with discovery switched off, look for signs of the profile, and end it.

    Fast DDS reads its profile once in a process, so the answer holds for every later node.
    """
    import rclpy

    trial = {_RANGE: "OFF", "ROS_STATIC_PEERS": "", "ROS_SECURITY_ENABLE": "false"}
    # What stops this node, such as a bad domain ID, stops the real one too, and is reported there.
    with contextlib.suppress(RuntimeError), contextlib.ExitStack() as undo:
        for name, value in trial.items():
            undo.callback(_set_variable, name, os.environ.get(name))
            _set_variable(name, value)
        context = rclpy.Context()
        context.init([], initialize_logging=False)
        undo.callback(context.try_shutdown)
        node = rclpy.create_node(
            "_tm1405_trial", context=context, enable_rosout=False, start_parameter_services=False
        )
        undo.callback(node.destroy_node)
        return fastdds_internals.profile_took_effect()
    return False


def _set_variable(name: str, value: str | None) -> None:
    if value is None:
        del os.environ[name]
    else:
        os.environ[name] = value


def names_our_profile(environment: Environment) -> bool:
    """Whether Fast DDS is told to read a profile that this package wrote."""
    return (
        uses_fastdds(environment) and _OUR_PROFILE in environment and not own_profile(environment)
    )


def discovery_is_off(environment: Environment) -> bool:
    return current_release().has_discovery_range and environment.get(_RANGE) == "OFF"


def uses_cyclone(environment: Environment) -> bool:
    return "cyclonedds" in environment.get("RMW_IMPLEMENTATION", "")


def uses_zenoh(environment: Environment) -> bool:
    return "zenoh" in environment.get("RMW_IMPLEMENTATION", "")


def uses_fastdds(environment: Environment) -> bool:
    """Fast DDS is the default of every release that we support."""
    return "fastrtps" in (environment.get("RMW_IMPLEMENTATION") or "fastrtps")


def wants_udp_only(environment: Environment) -> bool:
    """Whether the user has switched shared memory off. The rest of our profile still applies."""
    return environment.get(_TRANSPORTS) == "UDPv4"


def _segment_bytes(environment: Environment, in_turn: bool) -> int:
    return 0 if wants_udp_only(environment) else host.segment_bytes(in_turn=in_turn)


def own_profile(environment: Environment) -> str:
    """The variable or the file by which the user has chosen Fast DDS's transports, if any."""
    for name in _PROFILE_VARIABLES:
        if environment.get(name, "") not in ("", environment.get(_OUR_PROFILE)):
            return name
    if environment.get(_TRANSPORTS, "") not in ("", "DEFAULT", "UDPv4"):
        return _TRANSPORTS
    if environment.get("ROS2_EASY_MODE"):
        return "ROS2_EASY_MODE"
    return next(filter(os.path.exists, _PROFILES_IN_WORKING_FOLDER), "")


def own_set_up(environment: Environment) -> str:
    """The variable or the file of the user's that rules the driver's Fast DDS profile out."""
    if environment.get("RMW_FASTRTPS_PUBLICATION_MODE") == "ASYNCHRONOUS":
        return "RMW_FASTRTPS_PUBLICATION_MODE"
    if environment.get(_QOS_FROM_XML, "") not in ("", "1"):
        return _QOS_FROM_XML
    return own_profile(environment)


def _for_cyclone(environment: Environment) -> dict[str, str]:
    """Cyclone reads a list of sources, in which a later one overrides an earlier one."""
    ours, theirs = f"file://{CYCLONE_CONFIGURATION}", environment.get("CYCLONEDDS_URI", "")
    return {} if ours in theirs else {"CYCLONEDDS_URI": ",".join(filter(None, (ours, theirs)))}


def _rmw_adds_udp(environment: Environment) -> bool:
    """Whether rmw_fastrtps adds a UDP transport of its own. A second one would send all twice."""
    return _localhost_only(environment) or _range_is_localhost(environment)


def _localhost_only(environment: Environment) -> bool:
    return current_release().has_localhost_only and environment.get("ROS_LOCALHOST_ONLY") == "1"


def _range_is_localhost(environment: Environment) -> bool:
    """rcl takes a value that it does not know for LOCALHOST."""
    wider_or_off = ("", "SUBNET", "SYSTEM_DEFAULT", "OFF")
    return current_release().has_discovery_range and environment.get(_RANGE, "") not in wider_or_off


def _localhost_peers(environment: Environment) -> list[str]:
    """The addresses at which the range LOCALHOST looks for other nodes.

    Empty for any other range, and where the range has to be left to rmw_fastrtps.
    """
    if _localhost_only(environment) or not _range_is_localhost(environment):
        return []
    names = filter(None, environment.get("ROS_STATIC_PEERS", "").split(";"))
    try:
        return [*map(socket.gethostbyname, names), "127.0.0.1"]
    except (OSError, UnicodeError):
        return []  # rmw_fastrtps then refuses to start, and names the peer that it cannot find.


def _variables_for(profile: str) -> dict[str, str]:
    """Write the profile to a file, and return the variables that point Fast DDS to it."""
    try:
        path = _temporary_file(profile)
    except OSError as error:
        _log.warning("subscribers may lose frames: cannot write a Fast DDS profile: %s", error)
        return {}
    return dict.fromkeys((*current_release().fastdds_profile_variables, _OUR_PROFILE), path)


@functools.cache
def _temporary_file(text: str) -> str:
    with tempfile.NamedTemporaryFile("w", prefix="tm1405-", suffix=".xml", delete=False) as file:
        atexit.register(Path(file.name).unlink, missing_ok=True)
        file.write(text)
    return file.name
