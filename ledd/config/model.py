"""The config once it has been checked. Equal parts need no change on a reload."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from ledd.chips.contract import AnySetup, Channel, ChannelId
from ledd.planner.plan import PlannerLed
from ledd.policy.events import EventSpec
from ledd.policy.led import LedSpec
from ledd.policy.values import rescale
from ledd.section import KeyPath, Table

Found = Mapping[str, Mapping[ChannelId, Channel]]  # by chip, how its devices describe themselves


class ChipConfig(NamedTuple):
    """A [chip.NAME]. Its last three fields are filled in as its LEDs are read."""

    name: str
    type: str
    setup: AnySetup
    poll_ms: int  # between checks for faults, or 0 for no polling
    written: Mapping[str, object]  # its table, as in the file
    max_ua: dict[ChannelId, int]  # for each channel in use
    used: dict[ChannelId, Channel]  # as their LEDs drive them
    found: dict[ChannelId, Channel]  # as each is by itself

    def places(self, led: "LedConfig") -> list[str]:
        """Names for an LED's channels that outlast a renaming of the LED."""
        return [f"{self.setup.place} channel {channel}" for channel in led.channels]

    def is_like(self, other: "ChipConfig") -> bool:
        """Whether the two drive a chip in the same way, so that a reload can leave it alone."""
        return (
            self.used == other.used
            and self.found == other.found
            and self.written == other.written
            and self.max_ua == other.max_ua
        )


class LedConfig(NamedTuple):
    """An [led.NAME]. A field with no note is the config's key of that name."""

    name: str
    chip: str
    channels: tuple[ChannelId, ...]  # the key `channel`
    channel: Channel  # what each of them can do
    spec: LedSpec  # what the policy needs to know of it
    levels: int  # the chip's level that `spec.top` stands for
    has_scale: bool  # the config gives its max_brightness
    flash_levels: int  # the chip's highest level for a strobe, or 0 unless it is a flash
    offload: bool
    restore: bool
    restore_floor: int
    keep_at_stop: bool  # on_stop = "keep"
    keep_in_suspend: bool  # on_suspend = "keep"
    export: str  # its name in the kernel's LED class, if it is to have one
    aliases: tuple[str, ...]
    is_backlight: bool  # it also has a folder in backlight/
    keeps_level: bool  # with none saved, it starts at the level that its chip shows
    master: bool
    step_floor: int
    has_perceptual_steps: bool  # step_curve = "perceptual"
    serves_reads: bool  # every open of a writable file waits for the daemon

    @property
    def awaits_range(self) -> bool:
        """Whether the levels in its config are its device's, whose range is not known yet."""
        return not self.channel.is_known and not self.has_scale

    def lamp(
        self, intensity: tuple[int, ...], ramp_up: int, ramp_down: int, percent: int = 100
    ) -> PlannerLed:
        """The LED as the planner sees it, with this colour, these ramps and this night mode."""
        return PlannerLed(
            self.channel,
            self.spec.top,
            self.levels,
            intensity,
            ramp_up,
            ramp_down,
            self.offload,
            percent,
        )

    def currents_ua(self) -> Sequence[int]:
        """The current at each of its user's levels, or of a strobe's. Empty if not known."""
        currents = self.channel.currents_ua
        top = self.spec.top
        if not currents or not self.has_scale:
            return currents[: self.flash_levels or top]
        return [currents[rescale(level, self.levels, top) - 1] for level in range(1, top + 1)]


class KeyMatch(NamedTuple):
    chords: frozenset[tuple[int, ...]] | None  # a plain key is a chord of one; None for any key
    device: str


class SwitchMatch(NamedTuple):
    code: int
    state: bool
    device: str


Wanted = tuple[tuple[str, tuple[str, ...]], ...]  # each name, with its choices


class UdevMatch(NamedTuple):
    subsystem: str
    action: str  # empty for a condition, which holds while a device matches
    properties: Wanted
    attributes: Wanted = ()  # files in the device's sysfs folder


class LinkMatch(NamedTuple):
    device: str
    state: bool  # true while a device of this name has a carrier, or false while none has


class NotificationMatch(NamedTuple):
    app: str
    urgencies: frozenset[int]
    category: str
    linger: bool


class FaultMatch(NamedTuple):
    chip: str  # empty for any


Match = KeyMatch | SwitchMatch | UdevMatch | LinkMatch | NotificationMatch | FaultMatch
_Kind = TypeVar("_Kind", bound=Match)


class Write(NamedTuple):
    """One of the writes in a rule's `set`."""

    folder: str  # its path below the root, with no alias
    file: str
    value: str


class Rule(NamedTuple):
    name: str
    match: Match
    raises: tuple[str, ...]
    clears: tuple[str, ...]
    writes: tuple[Write, ...] = ()
    repeats: bool = False  # while its key is held
    poll_ms: int = 0  # between readings of a udev rule's devices, or 0 for no polling


class Targets(NamedTuple):
    """What a rule can name. None stands for one whose own table is wrong."""

    chips: Mapping[str, ChipConfig | None]
    leds: Mapping[str, LedConfig | None]
    events: Mapping[str, EventSpec]


class InputConfig(NamedTuple):
    """What counts as activity for the input-events trigger."""

    device: str = "*"
    motion: bool = False


class Config(NamedTuple):
    files: list[str]
    relaxed: bool
    group: str
    input: InputConfig
    chips: dict[str, ChipConfig]
    leds: dict[str, LedConfig]
    events: dict[str, EventSpec]
    rules: list[Rule]
    warnings: list[str]
    table: Table  # as it was read, so that it can be checked again when a device appears
    origins: Mapping[KeyPath, str]

    def rules_of(self, kind: type[_Kind]) -> list[tuple[Rule, _Kind]]:
        """The rules with this kind of match, each with its match."""
        return [(rule, rule.match) for rule in self.rules if isinstance(rule.match, kind)]
