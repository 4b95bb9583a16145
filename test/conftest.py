import os
import signal

from support.ros import module_ros, probe, ros  # noqa: F401
from support.transports import transport, transport_choice  # noqa: F401

os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"

# A shell starts background jobs with Ctrl-C ignored, and the nodes under test would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
