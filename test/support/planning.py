"""Plans, resolved without a camera."""

from jai_tm1405_driver.camera.planning import resolve
from jai_tm1405_driver.camera.profile import Profile
from jai_tm1405_driver.camera.settings import Wishes, parse_values

PROFILE = Profile(tick_hz=2_083_333)


def plan_after(*requests, profile=PROFILE):
    wishes = Wishes()
    for request in requests:
        wishes = wishes.asking(parse_values(request))
        plan = resolve(wishes, profile, request)
    return plan
