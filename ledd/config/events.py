"""The [event.NAME] and [pattern.NAME] tables."""

import re
from collections.abc import Mapping

from ledd.config.leds import highest_level, within_limit
from ledd.config.model import LedConfig
from ledd.errors import Refused
from ledd.planner.fit import Unfit
from ledd.planner.plan import blink_outputs
from ledd.policy import pattern
from ledd.policy.colors import named_colors
from ledd.policy.effects import Waveform
from ledd.policy.events import SHIPPED_PATTERNS, EventSpec, Look
from ledd.policy.values import UINT_MAX, percent_of
from ledd.section import Section, as_number
from ledd.text import suggest


def load_events(top: Section, leds: Mapping[str, LedConfig | None]) -> dict[str, EventSpec]:
    patterns = _load_patterns(top)
    events = {}
    for section in top.named_tables("event"):
        if section.name == "user":
            top.table("event").error("user", "the owner file uses this word: choose another name")
        look = Look(
            level=0,
            blink=_blink(section),
            pattern=_named_pattern(section, patterns),
            fade_in_ms=section.integer("fade_in_ms", 0, 0, 600_000),
            fade_out_ms=section.integer("fade_out_ms", 0, 0, 600_000),
            master=section.flag("master", True),
        )
        level, color = as_number(section.get("brightness", "100%")), as_number(section.get("color"))
        looks = {
            name: look._replace(
                level=_level(section, level, led), intensity=_intensity(section, color, led)
            )
            for name in section.references("led", "LED", leds)
            if (led := leds[name])
        }
        if len(looks) > 1 and not _chip_keeps_step(looks, leds):
            looks = {name: each._replace(in_software=True) for name, each in looks.items()}
        shown_on = [led for name in looks if (led := leds[name])]
        may_have_color = any(led.spec.colors or not led.channel.is_known for led in shown_on)
        if color is not None and looks and not may_have_color:
            section.warn("color does nothing, since none of its LEDs has colors")
        priority = section.integer("priority", 50, -1_000_000, 1_000_000)
        timeout_s = section.number("timeout_s", 0, 0, UINT_MAX // 1000)
        timeout_ms = max(1, round(1000 * timeout_s)) if timeout_s else None
        events[section.name] = EventSpec(section.name, looks, priority, timeout_ms)
        section.finish()
    return events


def _chip_keeps_step(looks: Mapping[str, Look], leds: Mapping[str, LedConfig | None]) -> bool:
    """Whether one chip can run it on all its LEDs, with one period."""
    timers = set()
    for name, look in looks.items():
        wave, led = look.effect(0), leds[name]
        if led and isinstance(wave, Waveform) and wave.peak:
            try:
                outputs = blink_outputs(wave, led.lamp(look.intensity, 0, 0))
            except Unfit:
                return False
            clock = led.chip if led.channel.blinks_asleep else name  # the kernel's timers drift
            timers |= {(clock, output.blink) for output in outputs if output.level}
    return len(timers) < 2


def _load_patterns(top: Section) -> dict[str, pattern.Pairs]:
    patterns = {name: pattern.parse(text.encode(), 100) for name, text in SHIPPED_PATTERNS.items()}
    for section in top.named_tables("pattern"):
        patterns[section.name] = ()
        try:
            patterns[section.name] = pattern.parse(f"{section.text('steps')}\n".encode(), 100)
        except Refused as reason:
            section.error("steps", f"{reason} (levels are in percent)")
        if not patterns[section.name]:
            section.error("steps", 'give pairs of percent and milliseconds: "0 500 100 500"')
        section.finish()
    return patterns


def _named_pattern(section: Section, patterns: Mapping[str, pattern.Pairs]) -> pattern.Pairs:
    if not section.has("pattern"):
        return ()
    if section.has("blink"):
        section.error("pattern", "an event has a blink or a pattern: remove one")
    word = str(section.get("pattern"))
    if word not in patterns and re.fullmatch(r"[][0-9,\s]+", word):
        section.error("pattern", "put these in a [pattern.NAME] as its steps, and give NAME here")
    if word not in patterns and word in ("blink", "timer"):
        section.error("pattern", "use the key blink in its place, such as blink = [512, 2048]")
    return patterns.get(section.reference("pattern", "pattern", patterns), ())


def _blink(section: Section) -> tuple[int, int] | None:
    match as_number(section.get("blink")):
        case None:
            return None
        case [on, off] if all(type(ms) is int and 0 < ms <= UINT_MAX for ms in (on, off)):
            return on, off
    section.error("blink", "give the on and off times in milliseconds, such as [512, 2048]")
    return None


def _level(section: Section, written: object, led: LedConfig) -> int:
    top = led.spec.top
    if type(written) is int and 0 <= written <= highest_level(led.channel, top, led.has_scale):
        return within_limit(section, "brightness", written, top, led.channel, led.has_scale)
    percent = re.fullmatch(r"([0-9]{1,3}) ?%", written) if isinstance(written, str) else None
    if percent and int(percent[1]) <= 100:
        return percent_of(top, int(percent[1]))
    section.error("brightness", f'LED {led.name} takes 0 to {top}, or a share such as "50%"')
    return top


def _intensity(section: Section, color: object, led: LedConfig) -> tuple[int, ...]:
    colors, top = led.spec.colors, led.spec.top
    if color is None or not colors:
        return (top,) * len(colors)
    mixes = named_colors(colors, top)
    if isinstance(color, str):
        if mix := mixes.get(color.lower()):
            return mix
        section.error("color", f"LED {led.name} cannot show that: {suggest(color, mixes)}")
        return (top,) * len(colors)
    highest = highest_level(led.channel, top, led.has_scale) if led.channel.is_device else top
    parts = color if isinstance(color, list) and len(color) == len(colors) else [-1]
    if not all(type(part) is int and 0 <= part <= highest for part in parts):
        section.error("color", f"name a colour, or give 0 to {top} for each of {', '.join(colors)}")
        return (top,) * len(colors)
    return tuple(
        within_limit(section, "color", part, top, led.channel, led.has_scale) for part in parts
    )
