"""The [led.NAME] tables."""

from collections.abc import Collection, Mapping

from ledd.chips.contract import Channel, ChannelId
from ledd.config.model import ChipConfig, LedConfig
from ledd.errors import NotSelected
from ledd.policy.effects import Waveform
from ledd.policy.events import SHIPPED_PATTERNS
from ledd.policy.led import LedSpec, Request, UserLed, with_levels
from ledd.policy.light import Surroundings
from ledd.policy.triggers import TRIGGERS
from ledd.policy.values import UINT_MAX, carried, share
from ledd.section import Section, as_flag, as_number, is_safe_name, is_whole_between, meant_flag

# Which levels the config may give for an LED.
#
# A level that the LED could never have is an error. One that is only over today's limit is lowered
# with a warning, so that a lower current limit, or another kernel device, does not make the rest of
# the config invalid. A kernel device may also come late, when nothing can be refused any more.


ANY_LEVEL = 2**31  # over any kernel device's max_brightness, which is an int


class LevelRange:
    def __init__(self, channel: Channel, top: int, *, has_scale: bool) -> None:
        self.top = top  # the LED's max_brightness
        self._channel = channel
        self._has_scale = has_scale

    @classmethod
    def of(cls, led: LedConfig) -> "LevelRange":
        return cls(led.channel, led.spec.top, has_scale=led.has_scale)

    @property
    def highest_valid(self) -> int:
        """The highest level that is not an error, though it may have to be lowered."""
        if self._has_scale:
            return self.top
        if self._channel.is_device:
            return ANY_LEVEL
        return self._channel.levels

    @property
    def top_on_any_device(self) -> int:
        """The most that `top` can become under this config, if a kernel device is swapped."""
        if self._channel.is_device:
            return self.highest_valid
        return self.top

    def read(self, section: Section, key: str, default: int = 0) -> int:
        """The level under this key, such as 12 or "10%", lowered if it has to be."""
        written = as_number(section.get(key, default))
        if is_whole_between(written, 0, self.highest_valid):
            return self.lower(section, key, written)
        level = share(str(written), self.top)
        if level is None:
            fix = f'use a whole number from 0 to {self.highest_valid}, or a share such as "10%"'
            section.error(key, fix)
            return default
        return level

    def lower(self, section: Section, key: str, level: int) -> int:
        """The level, or `top` with a warning if it is known to be over that."""
        is_top_known = self._channel.is_known or self._has_scale
        if level <= self.top or not is_top_known:
            return level
        limit = "device's max_brightness" if self._channel.is_device else "LED's current limit"
        section.warn(f"{key} = {level} is over the {limit}, so {self.top} is used")
        return self.top


# The table


_MAX_SCALE = 65535
_MAX_EXPORT_BYTES = 63  # the kernel's LED_MAX_NAME_SIZE, less the NUL
_CURVES = ("linear", "perceptual")
_KEEP_OR_OFF = ("keep", "off")
_KEYS_OF_AN_OWNER = (
    "default_brightness",
    "default_trigger",
    "trigger_settings",
    "restore_floor",
    "on_stop",
)


def load_leds(
    document: Section, chips: Mapping[str, ChipConfig | None], *, offload: bool, export: bool
) -> dict[str, LedConfig | None]:
    """Read each LED, and tell its chip which channels it uses.

    `offload` and `export` are the defaults from [daemon]. An LED whose channels cannot be told is
    None, so that what refers to it raises no further errors.
    """
    leds: dict[str, LedConfig | None] = {}
    channel_owners: Owners = {}
    sections = list(document.named_tables("led"))
    name_owners = {section.name: section.name for section in sections}
    for section in sections:
        chip = chips.get(section.reference("chip", "chip", chips))
        channels = claim_channels(section, chip, channel_owners)
        led = _read_led(section, channels, offload=offload, export=export)
        if chip and channels:
            try_default(section, led)
            _tell_chip(chip, led, channels)
            leds[section.name] = led
        else:
            leds[section.name] = None
        _claim_aliases(section, name_owners)
        section.finish()
    return leds


def _read_led(
    section: Section, channels: Mapping[ChannelId, Channel], *, offload: bool, export: bool
) -> LedConfig:
    channel = in_common(channels.values())
    is_flash = channel.flash_limit_ms > 0

    # How many of the chip's levels it may use, and the scale that its user sees.
    chip_levels = allowed_levels(section, channel)
    flash_levels = 0
    if is_flash:
        flash_levels = chip_levels
        chip_levels = min(chip_levels, channel.torch_levels)
    top = section.integer("max_brightness", chip_levels, 1, _MAX_SCALE)
    has_scale = section.has("max_brightness")
    if has_scale and is_flash:
        section.error("max_brightness", "a flash has the chip's own levels: remove the key")
    levels = LevelRange(channel, top, has_scale=has_scale)

    is_backlight = section.flag("backlight", default=False)
    is_display = is_backlight and not is_flash
    ramp_up_ms = section.integer("ramp_up_ms", 0, 0, UINT_MAX)
    ramp_down_ms = section.integer("ramp_down_ms", 0, 0, UINT_MAX)

    # A channel only keeps the colours that it is to mix by itself.
    colors = read_colors(section, channel, len(channels))
    is_one_color_each = section.has("colors") and len(channels) > 1 and len(colors) == len(channels)
    channel = channel._replace(colors=() if is_one_color_each else colors)

    channel = channel._replace(is_borrowed=_is_borrowed(section, channels))

    default = read_default(section, levels)
    is_top_from_device = channel.is_device and channel.is_known and not has_scale
    if is_top_from_device:
        default = lower_settings(section, default, top)

    return LedConfig(
        name=section.name,
        chip=str(section.get("chip")),
        channels=tuple(channels),
        channel=channel,
        spec=LedSpec(top, channel.ramps_ms, colors, default, ramp_up_ms, ramp_down_ms, is_display),
        levels=chip_levels,
        has_scale=has_scale,
        flash_levels=flash_levels,
        step_floor=_step_floor(section, levels, default=1 if is_backlight else 0),
        offload=section.flag("offload", default=offload),
        restore=section.flag("restore", default=not is_flash),
        restore_floor=levels.read(section, "restore_floor"),
        keep_at_stop=section.choice("on_stop", "keep", _KEEP_OR_OFF) == "keep",
        keep_in_suspend=section.choice("on_suspend", "off", _KEEP_OR_OFF) == "keep",
        export=_export_name(section, default=export),
        aliases=tuple(map(str, section.sequence("aliases"))),
        is_backlight=is_backlight,
        keeps_level=is_display
        and not section.has("default_brightness")
        and not channel.is_borrowed,
        master=section.flag("master", default=not is_backlight),
        has_perceptual_steps=section.choice("step_curve", "linear", _CURVES) == "perceptual",
        serves_reads=section.flag("serve_reads", default=False),
    )


def _is_borrowed(section: Section, channels: Mapping[ChannelId, Channel]) -> bool:
    if not section.flag("borrow", default=False):
        return False
    if not all(channel.is_device for channel in channels.values()):
        section.error("borrow", 'only an LED on a chip of type "sysfs" can be borrowed')
        return False
    for key in filter(section.has, _KEYS_OF_AN_OWNER):
        section.error(key, "a borrowed LED is left as the kernel has it: remove this key or borrow")
    return True


def _step_floor(section: Section, levels: LevelRange, default: int) -> int:
    floor = levels.read(section, "step_floor", default)
    if floor > levels.top:
        # It is meant for a device whose range is not known yet, and would bar every step.
        return 1
    return floor


def _export_name(section: Section, *, default: bool) -> str:
    """The LED's name in the kernel's LED class, or "" if it is not to be exported."""
    written = section.get("export", default)
    is_exported = as_flag(written)
    if is_exported is False:
        return ""
    if is_exported:
        name = section.name
    else:
        name = written
        if flag := meant_flag(name):
            section.warn(f'export = "{name}" exports it under that name: did you mean {flag}?')
    if isinstance(name, str) and _kernel_takes(name):
        return name

    fix = f'a name of 1 to {_MAX_EXPORT_BYTES} bytes with no "/" or "."'
    if section.has("export"):
        section.error("export", f"use true, or {fix}")
    else:
        section.warn(f"it is not exported, as the kernel would refuse its name: give export {fix}")
    return ""


def _kernel_takes(name: str) -> bool:
    if not name.isprintable() or "/" in name or "." in name:
        return False
    return 0 < len(name.encode()) <= _MAX_EXPORT_BYTES


def _claim_aliases(section: Section, owners: dict[str, str]) -> None:
    """Add the LED's aliases to `owners`, which has the LED behind each name and alias."""
    for alias in section.sequence("aliases"):
        if not isinstance(alias, str) or not is_safe_name(alias):
            section.error("aliases", 'list names that a folder can have, such as ["led0"]')
        elif alias in owners:
            section.error("aliases", f"LED {owners[alias]} has the name {alias} already")
        owners[str(alias)] = section.name


def _tell_chip(chip: ChipConfig, led: LedConfig, channels: dict[ChannelId, Channel]) -> None:
    """Note in the chip how the LED drives these channels, and up to what current."""
    if led.channel.is_device:
        # Devices that differ are all driven on the scale that they have in common.
        channels = dict.fromkeys(channels, led.channel)
        chip.setup.drive_as(channels)
    chip.used.update(channels)

    highest_level = led.flash_levels or led.levels
    currents_ua = led.channel.currents_ua[:highest_level]
    for channel_id in channels:
        chip.max_ua[channel_id] = currents_ua[-1] if currents_ua else 0


# The keys of an [led.NAME] that say what it is wired to: channel, max_current_ma and colors


Owners = dict[tuple[str, ChannelId], str]  # by chip and channel, the LED that has it

# Stands in for a wrong chip or channel. It takes any level, so that no further errors follow.
_STAND_IN = Channel(ANY_LEVEL)
_MAX_CURRENT_MA = 10_000  # far over what any chip gives, so it also serves as no limit


def claim_channels(
    section: Section, chip: ChipConfig | None, owners: Owners
) -> dict[ChannelId, Channel]:
    """The LED's channels, or none if they cannot be told.

    They are added to `owners` and to `chip.found`.
    """
    written = section.sequence("channel")
    if chip is None:
        return {}
    try:
        # If none is written, asking for None makes the chip say what it has.
        channels = dict(chip.setup.channel(each) for each in written or [None])
    except ValueError as fix:
        section.error("channel", str(fix))
        return {}

    for channel_id, channel in channels.items():
        # What a device has said of itself since the start wins over what was looked up here.
        chip.found.setdefault(channel_id, channel)
        channels[channel_id] = chip.found[channel_id]
        owner = owners.setdefault((chip.name, channel_id), section.name)
        if owner != section.name:
            section.error("channel", f"LED {owner} has channel {channel_id} too: use it only once")

    if len(channels) < len(written):
        section.error("channel", "list each channel once")
    ranges = {(each.levels, each.currents_ua) for each in channels.values()}
    if len(ranges) > 1 and not chip.setup.has_devices:
        section.error("channel", "these channels have different currents: group only equal ones")
    return channels


def in_common(channels: Collection[Channel]) -> Channel:
    """What an LED's channels can all do. Kernel devices share the finest of their scales."""
    if not channels:
        return _STAND_IN
    # A device that has not come yet only counts if none has.
    counted = [each for each in channels if each.is_known] or list(channels)
    least_able = min(counted, key=lambda each: len(each.blink_on_ms))
    if not least_able.is_device:
        return least_able
    have_same_colors = len({frozenset(each.colors) for each in counted}) == 1
    return least_able._replace(
        levels=max(each.levels for each in counted),
        colors=least_able.colors if have_same_colors else (),
    )


def allowed_levels(section: Section, channel: Channel) -> int:
    """How many of the channel's levels are within max_current_ma."""
    limit_ma = section.number("max_current_ma", _MAX_CURRENT_MA, 0, _MAX_CURRENT_MA)
    if not section.has("max_current_ma") or channel is _STAND_IN:
        return channel.levels
    if not channel.currents_ua:
        section.error("max_current_ma", "this channel's current is not known: remove the key")
        return channel.levels

    limit_ua = round(1000 * limit_ma)
    allowed = [current for current in channel.currents_ua if current <= limit_ua]
    if not allowed:
        section.error("max_current_ma", f"use {channel.currents_ua[0] / 1000:g} or more")
        return channel.levels
    return len(allowed)


def read_colors(section: Section, channel: Channel, channel_count: int) -> tuple[str, ...]:
    """The LED's colours: one for each channel, or those that its one device mixes by itself."""
    written = section.sequence("colors")
    if not written:
        return channel.colors
    colors = tuple(str(color).lower() for color in written)

    are_words = all(isinstance(color, str) and color.isalnum() for color in written)
    # With no channels, their error has been reported, and any count will do.
    is_one_each = len(colors) > 1 and channel_count in (0, len(colors))
    may_be_multicolor = channel_count == 1 and not channel.is_known
    agrees_with_device = sorted(colors) == sorted(channel.colors)
    if are_words and (is_one_each or may_be_multicolor or agrees_with_device):
        return colors

    if channel.colors:
        section.error("colors", f"its device has {' '.join(channel.colors)}: remove the key")
    else:
        section.error("colors", 'give two or more channels a word each: ["red", "green", "blue"]')
    return channel.colors


# How an LED starts: its default_brightness, default_trigger and trigger_settings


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


# A spare LED, which drives no chip.
#
# The config's writes are tried on one. So a bad write is found at once, by the code that would
# refuse it in the daemon.


def spare_led(config: LedConfig, top: int) -> UserLed:
    """An LED like this one, that takes levels up to `top`."""

    def require_chip(wave: Waveform) -> None:
        from ledd.planner import direct  # only a `hw_pattern` needs it

        direct.require_chip(wave, config.lamp(intensity=(), ramp_up=0, ramp_down=0))

    spec = config.spec._replace(top=top)
    return UserLed(spec, Surroundings(), require_chip)
