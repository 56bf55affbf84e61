"""The [event.NAME] and [pattern.NAME] tables."""

import re
from collections.abc import Collection, Mapping

from ledd.config.leds import LevelRange
from ledd.config.model import LedConfig
from ledd.errors import Refused
from ledd.planner.fit import Unfit
from ledd.planner.plan import blink_outputs
from ledd.policy import pattern
from ledd.policy.effects import Waveform
from ledd.policy.events import SHIPPED_PATTERNS, BlinkCode, EventSpec, Look
from ledd.policy.values import UINT_MAX, share
from ledd.section import Section, as_number, is_whole_between

_FULL_PERCENT = 100
_LONGEST_FADE_MS = 600_000
_LONGEST_TIMEOUT_S = UINT_MAX // 1000  # so that in ms it has the range of every other time
_DEFAULT_PRIORITY = 50
_MAX_PRIORITY = 1_000_000


def load_events(document: Section, leds: Mapping[str, LedConfig | None]) -> dict[str, EventSpec]:
    patterns = _load_patterns(document)
    events = {}
    for section in document.named_tables("event"):
        if section.name == "user":
            fix = "the owner file uses this word: choose another name"
            document.table("event").error("user", fix)
        looks = _looks(section, patterns, leds)
        priority = section.integer("priority", _DEFAULT_PRIORITY, -_MAX_PRIORITY, _MAX_PRIORITY)
        events[section.name] = EventSpec(section.name, looks, priority, _timeout_ms(section))
        section.finish()
    return events


def _looks(
    section: Section, patterns: Mapping[str, pattern.Pairs], leds: Mapping[str, LedConfig | None]
) -> dict[str, Look]:
    """How the event looks on each of its LEDs. Only the level and the colour differ."""
    blink = _blink(section)
    shared = Look(
        level=0,
        blink=blink,
        code=_blink_code(section, blink),
        pattern=_named_pattern(section, patterns),
        fade_in_ms=section.integer("fade_in_ms", 0, 0, _LONGEST_FADE_MS),
        fade_out_ms=section.integer("fade_out_ms", 0, 0, _LONGEST_FADE_MS),
        master=section.flag("master", default=True),
    )
    brightness = as_number(section.get("brightness", "100%"))
    color = as_number(section.get("color"))
    named = [leds[name] for name in section.references("led", "LED", leds)]
    shown_on = [led for led in named if led is not None]

    looks = {}
    for led in shown_on:
        level = _level(section, brightness, led)
        intensity = _intensity(section, color, led)
        looks[led.name] = shared._replace(level=level, intensity=intensity)
    if len(looks) > 1 and not _chip_keeps_in_time(looks, shown_on):
        looks = {name: look._replace(in_software=True) for name, look in looks.items()}

    may_have_color = any(led.spec.colors or not led.channel.is_known for led in shown_on)
    if color is not None and shown_on and not may_have_color:
        section.warn("color does nothing, since none of its LEDs has colors")
    return looks


def _chip_keeps_in_time(looks: Mapping[str, Look], leds: Collection[LedConfig]) -> bool:
    """Whether one chip can blink all these LEDs, by one clock and with one period."""
    timers = set()
    for led in leds:
        look = looks[led.name]
        wave = look.effect(0)
        if not isinstance(wave, Waveform) or not wave.peak:
            continue
        try:
            outputs = blink_outputs(wave, led.lamp(look.intensity, ramp_up=0, ramp_down=0))
        except Unfit:
            return False
        # The kernel gives each LED a timer of its own, and those drift apart.
        clock = led.chip if led.channel.blinks_asleep else led.name
        timers |= {(clock, output.blink) for output in outputs if output.level}
    return len(timers) <= 1


def _timeout_ms(section: Section) -> int | None:
    timeout_s = section.number("timeout_s", 0, 0, _LONGEST_TIMEOUT_S)
    if timeout_s == 0:
        return None
    return max(1, round(1000 * timeout_s))


def _load_patterns(document: Section) -> dict[str, pattern.Pairs]:
    """The shipped patterns and the config's own, with their levels in percent."""
    patterns = {}
    for name, steps in SHIPPED_PATTERNS.items():
        patterns[name] = pattern.parse(steps.encode(), _FULL_PERCENT)
    for section in document.named_tables("pattern"):
        patterns[section.name] = _pairs(section)
        section.finish()
    return patterns


def _pairs(section: Section) -> pattern.Pairs:
    steps = section.text("steps")
    try:
        pairs = pattern.parse(f"{steps}\n".encode(), _FULL_PERCENT)
    except Refused as reason:
        section.error("steps", f"{reason} (levels are in percent)")
        return ()
    if not pairs:
        section.error("steps", 'give pairs of percent and milliseconds: "0 500 100 500"')
    return pairs


def _named_pattern(section: Section, patterns: Mapping[str, pattern.Pairs]) -> pattern.Pairs:
    if not section.has("pattern"):
        return ()
    if section.has("blink"):
        section.error("pattern", "an event has a blink or a pattern: remove one")
    word = str(section.get("pattern"))
    if word not in patterns:
        _explain_pattern(section, word)
    name = section.reference("pattern", "pattern", patterns)
    return patterns.get(name, ())


def _explain_pattern(section: Section, word: str) -> None:
    """Report a word that names no pattern, if it is known what people mean by it."""
    is_list_of_numbers = re.fullmatch(r"[][0-9,\s]+", word)
    if is_list_of_numbers:
        section.error("pattern", "put these in a [pattern.NAME] as its steps, and give NAME here")
    elif word in ("blink", "timer"):
        section.error("pattern", "use the key blink in its place, such as blink = [512, 2048]")


def _blink(section: Section) -> tuple[int, int] | None:
    match as_number(section.get("blink")):
        case None:
            return None
        case [on_ms, off_ms] if all(is_whole_between(ms, 1, UINT_MAX) for ms in (on_ms, off_ms)):
            return on_ms, off_ms
    section.error("blink", "give the on and off times in milliseconds, such as [512, 2048]")
    return None


def _blink_code(section: Section, blink: tuple[int, int] | None) -> BlinkCode | None:
    has_flashes = section.has("flashes")
    has_pause = section.has("pause_ms")
    if not has_flashes:
        if has_pause:
            section.error("pause_ms", "it comes after a number of flashes: add one, as flashes = 3")
        return None
    if not section.has("blink"):
        fix = "give the on and off times of each flash, such as blink = [200, 300]"
        if section.has("pattern"):
            fix = f"a pattern has no flashes to count: remove it, and {fix}"
        section.error("flashes", fix)

    off_ms = blink[1] if blink else 0
    flashes = section.integer("flashes", 1, 1, 100)
    pause_ms = section.integer("pause_ms", max(1500, 3 * off_ms), 1, UINT_MAX)
    if flashes > 1 and pause_ms <= off_ms:
        section.warn(
            f"its flashes are hard to count: make pause_ms longer than blink's {off_ms} ms off"
        )
    return BlinkCode(flashes, pause_ms)


def _level(section: Section, brightness: object, led: LedConfig) -> int:
    """The level on this LED for a `brightness` such as 12 or "50%"."""
    levels = LevelRange.of(led)
    if is_whole_between(brightness, 0, levels.highest_valid):
        return levels.lower(section, "brightness", brightness)
    level = share(str(brightness), levels.top)
    if level is not None:
        return level
    section.error("brightness", f'LED {led.name} takes 0 to {levels.top}, or a share such as "50%"')
    return levels.top


def _intensity(section: Section, color: object, led: LedConfig) -> tuple[int, ...]:
    """The level of each of this LED's colours, for a `color` such as "red" or [255, 40, 0]."""
    colors = led.spec.colors
    top = led.spec.top
    all_at_full = (top,) * len(colors)
    if color is None or not colors:
        return all_at_full

    if isinstance(color, str):
        from ledd.policy.colors import mix_of

        try:
            return mix_of(color, colors, top)
        except Refused as reason:
            section.error("color", f"on {led.name}: {reason}")
            return all_at_full

    levels = LevelRange.of(led)
    if isinstance(color, list) and len(color) == len(colors):
        if all(is_whole_between(part, 0, levels.top_on_any_device) for part in color):
            return tuple(levels.lower(section, "color", part) for part in color)
    fix = f'name a colour, write it as "#0080ff", or give 0 to {top} for each of '
    section.error("color", fix + ", ".join(colors))
    return all_at_full
