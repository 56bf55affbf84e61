"""All that the rest of ledd knows about a chip."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from ledd.section import Section

ChannelId = int | str
Trace = Callable[[str], None]
Port = TypeVar("Port")


class Channel(NamedTuple):
    """What one output can do. Level 0 is off, and level n draws `currents_ua[n - 1]`."""

    levels: int
    currents_ua: tuple[int, ...] = ()  # empty where they are not known
    ramps_ms: tuple[int, ...] = (0,)  # time over all levels, fastest first; 0 is no ramp
    blink_on_ms: Sequence[int] = ()
    blink_off_ms: Sequence[int] = ()
    flash_limit_ms: int = 0  # for a flash: how long it may stay above `torch_levels`
    torch_levels: int = 0
    has_one_ramp_switch: bool = False  # so a blink has both its ramps or neither
    blinks_asleep: bool = True  # its blink timer runs while the processor sleeps
    ramp_slack: int = 1  # its ramps may take this many times as long, if the config is wrong
    is_device: bool = False  # a kernel device, which describes itself and may come late
    is_borrowed: bool = False  # a device that is ours only while it has an output
    is_known: bool = True  # if not, `levels` is only the scale that its files have meanwhile
    colors: tuple[str, ...] = ()  # if it mixes them by itself


class Output(NamedTuple):
    """What one output is to do. A ramp time of None leaves the chip's setting as it is."""

    level: int
    ramp_up: int | None = None
    ramp_down: int | None = None
    blink: tuple[int, int] | None = None  # on and off, in milliseconds
    # The proportions of the channel's colours. `level` is the brightest's. With none, it keeps
    # the colour that it was found in.
    mix: tuple[int, ...] = ()

    def dark(self) -> "Output":
        return self._replace(level=0, blink=None)

    def is_ramped(self, level_before: int, was_ramped: bool) -> bool:
        """The setting of a ramp switch that serves both directions."""
        up = self.ramp_up
        down = self.ramp_down
        both_agree = up is not None and down is not None and bool(up) == bool(down)
        if self.blink or both_agree:
            return bool(up or down)
        if self.level == level_before:
            return was_ramped
        return bool(up if self.level > level_before else down)


class DeviceState(NamedTuple):
    """What a kernel device's files say. None is for one that it lacks, or that is not to change."""

    level: int | None = None
    intensity: tuple[int, ...] | None = None
    bl_power: int | None = None


class Report(NamedTuple):
    """What went wrong since the last check."""

    broken: frozenset[ChannelId] = frozenset()  # their strings of LEDs are open or shorted
    overvoltage: bool = False  # some string is at fault, and the chip does not say which
    halted: str = ""  # a fault of the chip itself, which turned everything off
    reset: bool = False  # it has lost its settings
    spared: frozenset[ChannelId] = frozenset()  # channels that this fault has nothing to do with


class Driver(ABC):
    """Methods that touch the chip raise OSError or ChipError, and leave retrying to the caller."""

    controls: Sequence[str] = ()  # the chip's own files

    @abstractmethod
    def connect(self) -> str:
        """Open the chip, change nothing, and say what was found."""

    @abstractmethod
    def disconnect(self) -> None: ...

    @abstractmethod
    def apply(self, outputs: Mapping[ChannelId, Output]) -> None:
        """Show these outputs, in as few transfers as possible. Any other channel is not ours."""

    @abstractmethod
    def forget(self) -> None:
        """Trust nothing about the chip's state: the next `apply` writes everything."""

    def take_over(self, channels: Sequence[ChannelId]) -> list[int | None]:
        """Read the level of each channel of a display, and change nothing. None is not known."""
        return [None] * len(channels)

    def can_be_read_back(self, channel: ChannelId) -> bool:
        """After a stop, whether the next `take_over` will find the level that was last applied."""
        return False

    def may_have_gone(self) -> bool:
        """Whether what `connect` opened has to be let go of before it is tried again."""
        return True

    def advice(self, error: OSError) -> str:
        """What it means on this chip's bus, if that is known."""
        return ""

    def check(self) -> Report:
        """Read what has gone wrong since the last call."""
        return Report()

    def read_controls(self) -> dict[str, str]:
        """The text of each of `controls`."""
        return {}

    def write_control(self, name: str, data: bytes) -> None:
        """Take a value for the next `apply`, or raise Refused."""
        raise NotImplementedError

    def memory(self) -> dict[str, str]:
        """What a restarted daemon needs to carry on. It does not outlive a reboot."""
        return {}

    def recall(self, memory: Mapping[str, str]) -> None:  # noqa: B027
        """Take up an earlier daemon's `memory`."""

    def hand_back(self) -> None:  # noqa: B027
        """ledd is stopping: undo whatever must not outlast it."""


class FlashDriver(Driver):
    """Has a channel that does harm if it is left at a strobe's level."""

    @abstractmethod
    def use_real_time(self) -> None:
        """Times are on the loop's clock and not a virtual one, so a thread may keep them."""

    @abstractmethod
    def limit_strobe(self, ends_at: int | None) -> None:
        """The flash's level is a strobe, which ends then even if `apply` is late. None if not."""

    @abstractmethod
    def make_safe(self) -> None:
        """After a crash, and without `connect`: turn off whatever could do harm if left on."""


class DeviceDriver(Driver):
    """Its channels are separate devices. Each is opened and shown alone, and so fails alone.

    A device is ours from its first `show` until `keep_only` leaves it out. It then gets back what
    it had, so `memory` holds that meanwhile.
    """

    save_memory: Callable[[], None]  # called when `memory` has changed, before any further write

    @abstractmethod
    def open_device(self, channel: ChannelId) -> Channel:
        """Find it, change nothing, and say how it describes itself."""

    @abstractmethod
    def forget_device(self, name: ChannelId) -> None:
        """As `forget`, for the device with this channel or this name of its own."""

    @abstractmethod
    def show(self, channel: ChannelId, output: Output) -> None: ...

    @abstractmethod
    def blank(self, channels: Collection[ChannelId], is_blanked: bool) -> None:
        """Whether the next `apply` is to switch a display off, where level 0 may not do that."""

    @abstractmethod
    def rewrite(self, channels: Collection[ChannelId]) -> None:
        """A user has set these. If others can change them, the next `apply` writes them anyway."""

    @abstractmethod
    def scale(self, channel: ChannelId) -> str:
        """How a kernel backlight describes its own levels, if it does."""

    @abstractmethod
    def keep_only(self, channels: Collection[ChannelId], now: int) -> int | None:
        """Any other channel is no longer ours. Returns when to call again, if that is needed."""

    @abstractmethod
    def look(self, channel: ChannelId, top: int) -> DeviceState:
        """How it stands, or will once it is no longer ours, with levels out of `top`."""

    @abstractmethod
    def pass_on(self, channel: ChannelId, change: DeviceState, top: int) -> None:
        """Change what `look` gives, without making the device ours."""

    @abstractmethod
    def note_levels(self) -> None:
        """Read our devices before a suspend, so that the resume undoes nobody else's change."""

    def apply(self, outputs: Mapping[ChannelId, Output]) -> None:
        for channel, output in outputs.items():
            self.show(channel, output)


class Setup(ABC, Generic[Port]):
    """A chip as the config describes it."""

    place: str  # where it is attached, in words; no two chips have the same
    hotplug = ""  # the udev subsystem in which that place comes and goes
    checked: Collection[ChannelId] = ()  # `check` is of use while one of these is lit
    poll_s = 10.0  # the default time between checks, as each one is a wake-up
    is_udevs = True  # udev knows its place, which a folder that stands in for sysfs is not
    has_devices = False  # its driver is a `DeviceDriver`

    @abstractmethod
    def __init__(self, section: Section) -> None: ...

    @abstractmethod
    def channel(self, written: object) -> tuple[ChannelId, Channel]:
        """Look up a channel as the config names it, or raise ValueError with the choices."""

    @abstractmethod
    def port(self) -> Port:
        """The way to the real chip. The chip's simulator offers the same methods."""

    @abstractmethod
    def driver(self, port: Port, trace: Trace | None) -> Driver: ...

    def subsystems(self) -> Sequence[str]:
        """All that udev may announce it in."""
        return (self.hotplug,)

    def drive_as(self, channels: Mapping[ChannelId, Channel]) -> None:
        """Hear the scale and the order of colours that these devices' outputs will have."""

    def use(self, max_ua: Mapping[ChannelId, int]) -> list[str]:
        """Hear which channels are used, and up to what current. Returns any warnings."""
        return []


AnySetup = Setup[Any]
