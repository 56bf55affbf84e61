"""The table of triggers. A trigger's module is imported only when the trigger is wanted."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ledd.policy.triggers.base import Trigger


class Kind(Enum):
    """What a trigger's file holds.

    It says which values are levels, and so move with the LED's scale, and what a usual value looks
    like, so that writes which ran together can be told apart (see `folders/forms.py`).
    """

    NUMBER = auto()  # a whole number that is none of those below
    MS = auto()  # a time in milliseconds
    BIT = auto()  # 0 or 1
    ON_OFF = auto()  # 1 lights the LED and 0 ends that, so 0 is the safer guess
    LEVEL = auto()  # from 0 to `max_brightness`
    PATTERN = auto()  # pairs of a level and a time, on any number of lines
    REPEATS = auto()  # a count from 1, or -1 for ever
    DEVICE = auto()  # the name of a network device or of a disk


class Row(NamedTuple):
    where: str  # its module in this package, and its class
    files: Mapping[str, Kind] = {}  # saved settings are written back in this order
    commands: tuple[str, ...] = ()  # those of its files that act, and are not to be saved

    def load(self) -> "type[Trigger]":
        module, name = self.where.split(".")
        # `import_module` would search the disk before a strobe is ended (see `linux/alarm.py`).
        found: type[Trigger] = getattr(__import__(f"{__name__}.{module}", fromlist=[name]), name)
        return found


NETDEV_SPEEDS = ("link_10", "link_100", "link_1000", "link_2500", "link_5000", "link_10000")
NETDEV_DUPLEXES = ("half_duplex", "full_duplex")
NETDEV_TRAFFIC = ("rx", "tx", "rx_err", "tx_err")
NETDEV_MODES = ("link", *NETDEV_SPEEDS, *NETDEV_DUPLEXES, *NETDEV_TRAFFIC)

_DELAYS = {"delay_on": Kind.MS, "delay_off": Kind.MS}
_INVERT = {"invert": Kind.BIT}
_DISK = Row("disk.Disk", {"device_name": Kind.DEVICE, **_INVERT})

TRIGGERS = {
    "none": Row("base.NoTrigger"),
    "default-on": Row("base.DefaultOn"),
    "timer": Row("timers.Timer", _DELAYS),
    "oneshot": Row("timers.Oneshot", {**_DELAYS, **_INVERT, "shot": Kind.BIT}, commands=("shot",)),
    "transient": Row(
        "timers.Transient",
        {"duration": Kind.MS, "state": Kind.BIT, "activate": Kind.ON_OFF},
        commands=("activate",),
    ),
    "heartbeat": Row("load.Heartbeat", _INVERT),
    "pattern": Row(
        "pattern.Pattern",
        {
            "repeat": Kind.REPEATS,
            "pattern": Kind.PATTERN,
            "hr_pattern": Kind.PATTERN,
            "hw_pattern": Kind.PATTERN,
        },
    ),
    "netdev": Row(
        "netdev.Netdev",
        {"device_name": Kind.DEVICE, "interval": Kind.MS, **dict.fromkeys(NETDEV_MODES, Kind.BIT)},
    ),
    "input-events": Row(
        "input_events.InputEvents",
        {
            "idle_ms": Kind.MS,
            "idle_brightness": Kind.LEVEL,
            "fade_in_ms": Kind.MS,
            "fade_out_ms": Kind.MS,
        },
    ),
    "activity": Row("load.Activity", _INVERT),
    "disk-activity": _DISK,
    "disk-read": _DISK,
    "disk-write": _DISK,
    **{f"mmc{host}": Row("disk.Disk", _INVERT) for host in range(8)},
}
# Triggers that share a file's name share the file, so they must agree on its kind.
TRIGGER_FILES = {name: kind for row in TRIGGERS.values() for name, kind in row.files.items()}


def files_holding(*kinds: Kind) -> frozenset[str]:
    """The files, of any trigger, that hold one of these kinds of value."""
    return frozenset(name for name, kind in TRIGGER_FILES.items() if kind in kinds)


PATTERN_FILES = files_holding(Kind.PATTERN)
