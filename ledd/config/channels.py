"""The keys of an [led.NAME] that say what it is wired to: channel, max_current_ma and colors."""

from collections.abc import Collection

from ledd.chips.contract import Channel, ChannelId
from ledd.config.levels import ANY_LEVEL
from ledd.config.model import ChipConfig
from ledd.section import Section

Owners = dict[tuple[str, ChannelId], str]  # by chip and channel, the LED that has it

# Stands in for a wrong chip or channel. It takes any level, so that no further errors follow.
_STAND_IN = Channel(ANY_LEVEL)
_MAX_CURRENT_MA = 10_000  # chosen: far over what any chip gives, so it also serves as no limit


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
