"""A spare LED, which drives no chip.

The config's writes are tried on one. So a bad write is found at once, by the code that would
refuse it in the daemon.
"""

from ledd.config.model import LedConfig
from ledd.policy.effects import Waveform
from ledd.policy.led import UserLed
from ledd.policy.light import Surroundings


def spare_led(config: LedConfig, top: int) -> UserLed:
    """An LED like this one, that takes levels up to `top`."""

    def require_chip(wave: Waveform) -> None:
        from ledd.planner import direct  # only a `hw_pattern` needs it

        direct.require_chip(wave, config.lamp(intensity=(), ramp_up=0, ramp_down=0))

    spec = config.spec._replace(top=top)
    return UserLed(spec, Surroundings(), require_chip)
