from support.netns import network  # noqa: F401
from support.units import make_unit, refuse  # noqa: F401
