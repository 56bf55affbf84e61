"""The triggers, one module each."""

from ledd.policy.triggers.activity import Activity
from ledd.policy.triggers.base import Trigger
from ledd.policy.triggers.default_on import DefaultOn
from ledd.policy.triggers.disk import MMC, DiskActivity, DiskRead, DiskWrite
from ledd.policy.triggers.heartbeat import Heartbeat
from ledd.policy.triggers.input_events import InputEvents
from ledd.policy.triggers.kinds import Kind
from ledd.policy.triggers.netdev import Netdev
from ledd.policy.triggers.oneshot import Oneshot
from ledd.policy.triggers.pattern import Pattern
from ledd.policy.triggers.timer import TimerTrigger
from ledd.policy.triggers.transient import Transient

_ALL: tuple[type[Trigger], ...] = (
    Trigger, DefaultOn, TimerTrigger, Oneshot, Transient, Heartbeat, Pattern, Netdev, InputEvents,
    Activity, DiskActivity, DiskRead, DiskWrite, *MMC,
)  # fmt: skip

TRIGGERS = {trigger.name: trigger for trigger in _ALL}
# Triggers that share a file's name share the file, so they must agree on its kind.
TRIGGER_FILES = {name: kind for trigger in _ALL for name, kind in trigger.files.items()}


def files_holding(*kinds: Kind) -> frozenset[str]:
    """The files, of any trigger, that hold one of these kinds of value."""
    return frozenset(name for name, kind in TRIGGER_FILES.items() if kind in kinds)


PATTERN_FILES = files_holding(Kind.PATTERN)
