"""A spare LED, which drives no chip.

The config's writes are tried on one. So a bad write is found at once, by the code that would
refuse it in the daemon.
"""

from ledd.config.model import LedConfig
from ledd.planner.direct import require_chip
from ledd.policy.led import UserLed
from ledd.policy.light import Surroundings


def spare_led(config: LedConfig, top: int) -> UserLed:
    """An LED like this one, that takes levels up to `top`."""
    planner_led = config.lamp(intensity=(), ramp_up=0, ramp_down=0)
    spec = config.spec._replace(top=top)
    return UserLed(spec, Surroundings(), lambda wave: require_chip(wave, planner_led))
