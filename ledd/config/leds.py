"""The [led.NAME] tables."""

from collections.abc import Mapping

from ledd.chips.contract import Channel, ChannelId
from ledd.config.channels import Owners, allowed_levels, claim_channels, in_common, read_colors
from ledd.config.defaults import lower_settings, read_default, try_default
from ledd.config.levels import LevelRange
from ledd.config.model import ChipConfig, LedConfig
from ledd.policy.led import LedSpec
from ledd.policy.values import UINT_MAX
from ledd.section import Section, as_flag, is_safe_name, meant_flag

_MAX_SCALE = 65535  # chosen: 16 bits, far finer than any of the chips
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
