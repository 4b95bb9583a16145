"""Plans, resolved without a camera."""

from jai_tm1405_driver.camera.planning import resolve
from jai_tm1405_driver.camera.profile import Profile
from jai_tm1405_driver.camera.settings import AskedSettings, parse_values

PROFILE = Profile(tick_hz=2_083_333)


def plan_after(*requests, profile=PROFILE):
    asked = AskedSettings()
    for request in requests:
        asked = asked.asking(parse_values(request))
        plan = resolve(asked, profile, request)
    return plan
