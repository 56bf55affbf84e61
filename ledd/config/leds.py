"""The [led.NAME] tables."""

from collections.abc import Collection, Mapping

from ledd.chips.contract import Channel, ChannelId
from ledd.config.model import ChipConfig, LedConfig
from ledd.errors import NotSelected
from ledd.planner.direct import require_chip
from ledd.policy.events import SHIPPED_PATTERNS
from ledd.policy.led import LedSpec, Request, UserLed, with_levels
from ledd.policy.light import Surroundings
from ledd.policy.meanings import TRIGGER_FOR
from ledd.policy.triggers import TRIGGERS
from ledd.policy.values import UINT_MAX, carried
from ledd.section import Section, is_safe_name, meant_flag

_MAX_EXPORT_NAME = 63
_CURVES = ("linear", "perceptual")
_ANY_LEVEL = 2**31
_UNKNOWN_CHANNEL = Channel(_ANY_LEVEL)


def load_leds(
    top: Section, chips: Mapping[str, ChipConfig | None], offload: bool, export: bool
) -> dict[str, LedConfig | None]:
    """An LED whose channel is unknown is None, so that its events raise no further errors."""
    leds: dict[str, LedConfig | None] = {}
    owners: dict[tuple[str, ChannelId], str] = {}
    sections = list(top.named_tables("led"))
    names = {section.name: section.name for section in sections}
    for section in sections:
        chip = chips.get(section.reference("chip", "chip", chips))
        channels = _channels(section, chip, owners)
        led = _load(section, channels, offload, export)
        for alias in section.sequence("aliases"):
            if not isinstance(alias, str) or not is_safe_name(alias):
                section.error("aliases", 'list names that a folder can have, such as ["led0"]')
            elif alias in names:
                section.error("aliases", f"LED {names[alias]} has the name {alias} already")
            names[str(alias)] = section.name
        leds[section.name] = led if channels else None
        if chip and channels:
            if led.channel.is_device:
                channels = dict.fromkeys(channels, led.channel)
                chip.setup.drive_as(channels)
            chip.used.update(channels)
            currents = led.channel.currents_ua[: led.flash_levels or led.levels]
            chip.max_ua.update(dict.fromkeys(channels, currents[-1] if currents else 0))
        section.finish()
    return leds


def _channels(
    section: Section, chip: ChipConfig | None, owners: dict[tuple[str, ChannelId], str]
) -> dict[ChannelId, Channel]:
    written = section.sequence("channel")
    if chip is None:
        return {}
    try:
        channels = dict(map(chip.setup.channel, written or [None]))
    except ValueError as fix:
        section.error("channel", str(fix))
        return {}
    for channel in channels:
        channels[channel] = chip.found.setdefault(channel, channels[channel])
        owner = owners.setdefault((chip.name, channel), section.name)
        if owner != section.name:
            section.error("channel", f"LED {owner} has channel {channel} too: use it only once")
    if len(channels) < len(written):
        section.error("channel", "list each channel once")
    kinds = {(each.levels, each.currents_ua) for each in channels.values()}
    if len(kinds) > 1 and not chip.setup.has_devices:
        section.error("channel", "these channels have different currents: group only equal ones")
    return channels


def _in_common(channels: Collection[Channel]) -> Channel:
    """What an LED's channels can all do. Kernel devices share the finest of their scales."""
    known = [each for each in channels if each.is_known] or list(channels)
    channel = min(known, key=lambda each: len(each.blink_on_ms), default=_UNKNOWN_CHANNEL)
    if not channel.is_device:
        return channel
    have_same_colors = len({frozenset(each.colors) for each in known}) == 1
    return channel._replace(
        levels=max(each.levels for each in known),
        colors=channel.colors if have_same_colors else (),
    )


def _load(
    section: Section, channels: dict[ChannelId, Channel], offload: bool, export: bool
) -> LedConfig:
    channel = _in_common(channels.values())
    allowed = _allowed_levels(section, channel)
    levels = min(allowed, channel.torch_levels) if channel.flash_limit_ms else allowed
    top, has_scale = (
        section.integer("max_brightness", levels, 1, 65535),
        section.has("max_brightness"),
    )
    if has_scale and channel.flash_limit_ms:
        section.error("max_brightness", "a flash has the chip's own levels: remove the key")
    is_backlight = section.flag("backlight", False)
    is_display = is_backlight and not channel.flash_limit_ms
    ramps = [section.integer(f"ramp_{way}_ms", 0, 0, UINT_MAX) for way in ("up", "down")]
    colors = _colors(section, channel, len(channels))
    has_color_per_channel = section.has("colors") and len(colors) == len(channels) > 1
    channel = channel._replace(colors=() if has_color_per_channel else colors)

    def level(key: str, default: int = 0) -> int:
        written = section.integer(key, default, 0, highest_level(channel, top, has_scale))
        return within_limit(section, key, written, top, channel, has_scale)

    default = _default(section, level("default_brightness"))
    if channel.is_device and channel.is_known and not has_scale:
        default = _settings_within(section, default, top)
    step_floor = level("step_floor", int(is_backlight))
    if step_floor > top:  # of a range that is not known yet, and it must not bar every step
        step_floor = 1

    led = LedConfig(
        name=section.name,
        chip=str(section.get("chip")),
        channels=tuple(channels),
        channel=channel,
        spec=LedSpec(top, channel.ramps_ms, colors, default, *ramps),
        levels=levels,
        has_scale=has_scale,
        flash_levels=allowed if channel.flash_limit_ms else 0,
        offload=section.flag("offload", offload),
        restore=section.flag("restore", not channel.flash_limit_ms),
        restore_floor=level("restore_floor"),
        keep_at_stop=section.choice("on_stop", "keep", ("keep", "off")) == "keep",
        keep_in_suspend=section.choice("on_suspend", "off", ("keep", "off")) == "keep",
        export=_export(section, export),
        aliases=tuple(map(str, section.sequence("aliases"))),
        is_backlight=is_backlight,
        keeps_level=is_display and not section.has("default_brightness"),
        master=section.flag("master", not is_backlight),
        step_floor=step_floor,
        has_perceptual_steps=section.choice("step_curve", "linear", _CURVES) == "perceptual",
        serves_reads=section.flag("serve_reads", False),
    )
    if channels:
        _try_default(section, led)
    return led


def highest_level(channel: Channel, top: int, has_scale: bool) -> int:
    """Any higher is an error. A kernel device may come late, when that could not be refused."""
    if has_scale:
        return top
    return _ANY_LEVEL if channel.is_device else channel.levels


def within_limit(
    section: Section, key: str, level: int, top: int, channel: Channel, has_scale: bool
) -> int:
    """A lowered current limit, or another device, must not make the rest of the config invalid."""
    if level <= top or not (channel.is_known or has_scale):
        return level
    limit = "device's max_brightness" if channel.is_device else "LED's current limit"
    section.warn(f"{key} = {level} is over the {limit}, so {top} is used")
    return top


def _settings_within(section: Section, default: Request, top: int) -> Request:
    lowered = with_levels(default.settings, lambda level: min(level, top))
    as_written = with_levels(default.settings, lambda level: level)
    settings = dict(default.settings)
    for name in settings:
        if lowered[name] != as_written[name]:
            section.warn(
                f"trigger_settings.{name} goes over the device's max_brightness, so {top} is used"
            )
            settings[name] = lowered[name]
    return default._replace(settings=settings)


def _allowed_levels(section: Section, channel: Channel) -> int:
    limit_ua = round(1000 * section.number("max_current_ma", 10_000, 0, 10_000))
    if not section.has("max_current_ma") or channel is _UNKNOWN_CHANNEL:
        return channel.levels
    if not channel.currents_ua:
        section.error("max_current_ma", "this channel's current is not known: remove the key")
        return channel.levels
    levels = sum(current <= limit_ua for current in channel.currents_ua)
    if not levels:
        section.error("max_current_ma", f"use {channel.currents_ua[0] / 1000:g} or more")
    return levels or channel.levels


def _colors(section: Section, channel: Channel, count: int) -> tuple[str, ...]:
    written = section.sequence("colors")
    if not written:
        return channel.colors
    is_words = all(isinstance(color, str) and color.isalnum() for color in written)
    colors = tuple(str(color).lower() for color in written)
    is_one_each = len(colors) > 1 and count in (0, len(colors))
    may_be_multicolor = count == 1 and not channel.is_known
    agrees = sorted(colors) == sorted(channel.colors)
    if is_words and (is_one_each or may_be_multicolor or agrees):
        return colors
    if channel.colors:
        section.error("colors", f"its device has {' '.join(channel.colors)}: remove the key")
    else:
        section.error("colors", 'give two or more channels a word each: ["red", "green", "blue"]')
    return channel.colors


def _default(section: Section, level: int) -> Request:
    settings = {}
    table = section.table("trigger_settings")
    for name in table.values:
        words = [int(word) if isinstance(word, bool) else word for word in table.sequence(name)]
        if name == "trigger":
            table.error(name, "choose the trigger with default_trigger")
        elif all(isinstance(word, str | int) for word in words):
            settings[name] = carried(" ".join(map(str, words)))
        else:
            table.error(name, "use a whole number or text, as you would write to the file")
    return Request(level or None, _default_trigger(section), settings)


def _default_trigger(section: Section) -> str:
    word = str(section.get("default_trigger")).strip().lower()
    if word in TRIGGER_FOR:
        section.error("default_trigger", f'the trigger for that is "{TRIGGER_FOR[word]}"')
    elif word in SHIPPED_PATTERNS:
        section.error(
            "default_trigger",
            'that is a pattern for an [event.NAME]: here use "pattern", with '
            'trigger_settings = { pattern = "..." } for its pairs of level and ms',
        )
    return section.choice("default_trigger", "none", TRIGGERS)


def _try_default(section: Section, config: LedConfig) -> None:
    """Make the default's writes to a spare LED, so that a bad one is found now."""
    spec = config.spec
    if config.awaits_range:  # only what no device could take is wrong
        spec = spec._replace(top=_ANY_LEVEL)
    lamp = config.lamp((), 0, 0)
    led = UserLed(spec, Surroundings(), lambda wave: require_chip(wave, lamp))
    for name, reason in led.restore(None, 0).items():
        if name == "multi_intensity" and not (spec.colors or config.channel.is_known):
            continue
        fix = ", with default_trigger" if isinstance(reason, NotSelected) else ""
        section.table("trigger_settings").error(name, f"{reason}{fix}")


def _export(section: Section, default: bool) -> str:
    name = section.get("export", default)
    if str(name).strip().lower() in ("true", "false"):
        name = section.flag("export", default)
    elif flag := meant_flag(name):
        section.warn(f'export = "{name}" exports it under that name: did you mean {flag}?')
    if name is False:
        return ""
    name = section.name if name is True else name
    is_text = isinstance(name, str) and name.isprintable() and not set(name) & set("/.")
    if is_text and 0 < len(name.encode()) <= _MAX_EXPORT_NAME:
        return str(name)
    fix = f'a name of 1 to {_MAX_EXPORT_NAME} bytes with no "/" or "."'
    if section.has("export"):
        section.error("export", f"use true, or {fix}")
    else:
        section.warn(f"it is not exported, as the kernel would refuse its name: give export {fix}")
    return ""
