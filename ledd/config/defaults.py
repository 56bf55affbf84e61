"""How an LED starts: its default_brightness, default_trigger and trigger_settings."""

from ledd.config.levels import ANY_LEVEL, LevelRange
from ledd.config.model import LedConfig
from ledd.config.spare import spare_led
from ledd.errors import NotSelected
from ledd.policy.events import SHIPPED_PATTERNS
from ledd.policy.led import Request, with_levels
from ledd.policy.triggers import TRIGGERS
from ledd.policy.values import carried
from ledd.section import Section


def read_default(section: Section, levels: LevelRange) -> Request:
    level = levels.read(section, "default_brightness")
    settings = _settings(section.table("trigger_settings"))
    trigger = _trigger(section)
    is_share = str(section.get("default_brightness")).endswith("%")
    scale = levels.top if is_share else None  # it is not in the units of a device yet to come
    return Request(brightness=level or None, trigger=trigger, settings=settings, scale=scale)


def idles_to_dark(led: LedConfig) -> bool:
    """Whether it is a display that its default trigger turns right off."""
    if not led.spec.is_display or led.spec.default.trigger != "input-events":
        return False
    spare = spare_led(led, led.spec.top)
    spare.restore(None, 0)
    return spare.trigger.settings.get("idle_brightness") == 0


def lower_settings(section: Section, default: Request, top: int) -> Request:
    """The default, with each level in its settings lowered to a kernel device's `top`."""
    lowered = with_levels(default.settings, lambda level: min(level, top))
    # `with_levels` also tidies the text, which must not count as lowering it.
    only_tidied = with_levels(default.settings, lambda level: level)
    settings = dict(default.settings)
    for name in settings:
        if lowered[name] != only_tidied[name]:
            section.warn(
                f"trigger_settings.{name} goes over the device's max_brightness, so {top} is used"
            )
            settings[name] = lowered[name]
    return default._replace(settings=settings)


def try_default(section: Section, led: LedConfig) -> None:
    """Make the default's writes to a spare LED, and report each that it refuses."""
    # Until its device comes, only what no device could take is wrong.
    top = ANY_LEVEL if led.awaits_range else led.spec.top
    awaits_colors = not led.channel.is_known and not led.spec.colors

    refusals = spare_led(led, top).restore(None, 0)
    for name, reason in refusals.items():
        if name == "multi_intensity" and awaits_colors:
            continue
        fix = ", with default_trigger" if isinstance(reason, NotSelected) else ""
        section.table("trigger_settings").error(name, f"{reason}{fix}")


def _settings(table: Section) -> dict[str, str]:
    """Each setting, as the text that is written to its file."""
    settings = {}
    for name in table.values:
        words = [int(word) if isinstance(word, bool) else word for word in table.sequence(name)]
        if name == "trigger":
            table.error(name, "choose the trigger with default_trigger")
        elif all(isinstance(word, str | int) for word in words):
            settings[name] = carried(" ".join(map(str, words)))
        else:
            table.error(name, "use a whole number or text, as you would write to the file")
    return settings


def _trigger(section: Section) -> str:
    word = str(section.get("default_trigger", "none")).strip().lower()
    if word not in TRIGGERS:
        _explain_trigger(section, word)
    return section.choice("default_trigger", "none", TRIGGERS)


def _explain_trigger(section: Section, word: str) -> None:
    """Report a word that is not a trigger, if it is known what people mean by it."""
    from ledd.policy.meanings import TRIGGER_FOR  # only a wrong config needs it

    if word in TRIGGER_FOR:
        section.error("default_trigger", f'the trigger for that is "{TRIGGER_FOR[word]}"')
    elif word in SHIPPED_PATTERNS:
        section.error(
            "default_trigger",
            'that is a pattern for an [event.NAME]: here use "pattern", with '
            'trigger_settings = { pattern = "..." } for its pairs of level and ms',
        )
