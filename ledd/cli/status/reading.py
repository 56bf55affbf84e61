"""Reads the status of the LEDs and the events from the tree."""

from collections.abc import Sequence
from functools import partial
from typing import TypedDict

from ledd.cli.client import Client
from ledd.cli.status import columns
from ledd.ports.sysfs import current_trigger

_STEADY_TRIGGERS = ("none", "default-on")


class Status(TypedDict):
    """As `list --json` prints it."""

    name: str
    chip: str
    brightness: int
    max_brightness: int
    level: int
    current_ma: float | None
    trigger: str
    offloaded: bool
    owner: str
    holders: list[str]
    fault: str
    channels: list[str]
    colors: list[str]
    blanked: bool
    steady: bool
    preempted: list[str]


class EventStatus(TypedDict):
    """As `events --json` prints it."""

    name: str
    active: bool
    holders: list[str]
    leds: list[str]
    shows_on: list[str]
    preempted_by: dict[str, str]


def read_events(client: Client) -> list[EventStatus]:
    owners = {name: client.read(f"leds/{name}", "owner") for name in client.names("leds")}
    return [_read_event(client, name, owners) for name in client.names("events")]


def _read_event(client: Client, name: str, owners: dict[str, str]) -> EventStatus:
    holders = _event_lines(client, name, "holders")
    leds = _event_lines(client, name, "leds")
    rivals = {led: owner for led, owner in owners.items() if led in leds and owner != name}
    return {
        "name": name,
        "active": bool(holders),
        "holders": holders,
        "leds": leds,
        "shows_on": [led for led, owner in owners.items() if holders and owner == name],
        "preempted_by": rivals if holders else {},
    }


def _event_lines(client: Client, event: str, file: str) -> list[str]:
    """Empty if there is no such event, or a daemon from before an upgrade has no such file."""
    folder = f"events/{event}"
    return client.read(folder, file).splitlines() if client.has(folder, file) else []


def read_led(client: Client, name: str, events: Sequence[EventStatus] = ()) -> Status:
    folder = f"leds/{name}"
    read = partial(client.read, folder)
    numbers = partial(client.numbers, folder)

    top = client.number(folder, "max_brightness")
    brightness = min(client.number(folder, "brightness"), top)
    colors = read("multi_index").split() if client.has(folder, "multi_index") else []
    intensities = numbers("multi_intensity") if colors else []
    override = numbers("override")
    if override:
        levels = override
    elif intensities:
        levels = [brightness * part // top for part in intensities]
    else:
        levels = [brightness]

    channels = read("channels").split()
    currents_ua = numbers("currents_ua")
    fault = read("fault")
    is_current_known = bool(currents_ua) and fault == "none"

    owner = read("owner")
    holders = _event_lines(client, owner, "holders")
    trigger = current_trigger(read("trigger"))
    is_steady = trigger in _STEADY_TRIGGERS
    if holders:  # the user's trigger is not seen
        is_steady = _event_lines(client, owner, "steady") == ["1"]

    display = f"backlight/{name}"
    return {
        "name": name,
        "chip": read("chip"),
        "brightness": brightness,
        "max_brightness": top,
        "level": max(override, default=brightness),
        "current_ma": _total_ma(levels, len(channels), currents_ua) if is_current_known else None,
        "trigger": trigger,
        "offloaded": read("offloaded") == "1",
        "owner": owner,
        "holders": holders,
        "fault": fault,
        "channels": channels,
        "colors": colors,
        "blanked": client.has(display, "bl_power") and client.number(display, "bl_power") != 0,
        "steady": is_steady,
        "preempted": [event["name"] for event in events if name in event["preempted_by"]],
    }


def _total_ma(levels: list[int], channel_count: int, currents_ua: list[int]) -> float:
    """There is a level for each colour, or else one for all the channels."""
    lit = [min(level, len(currents_ua)) for level in levels if level]
    channels_per_level = channel_count // len(levels)
    return sum(currents_ua[level - 1] for level in lit) * channels_per_level / 1000


def read_leds(client: Client) -> list[Status]:
    events = read_events(client)
    return [read_led(client, name, events) for name in client.names("leds")]


def notes(client: Client, leds: list[Status]) -> list[str]:
    """What keeps LEDs from showing what was asked of them."""
    found = []
    for name in client.names("chips"):
        status = client.read(f"chips/{name}", "status")
        fault = client.read(f"chips/{name}", "fault")
        if (status, fault) != ("online", "none"):
            detail = "" if fault == "none" else f": {fault}"
            found.append(f"chip {name} is {status}{detail}")
    if client.has("daemon", "suspended") and client.number("daemon", "suspended"):
        found.append("suspended: 'ledd resume' undoes that")
    percent = client.number("master", "percent") if client.has("master", "percent") else 100
    if percent != 100:
        found.append(f"dimmed to {percent}%: 'ledd dim 100' undoes that")
    for led in leds:
        if led["blanked"]:
            cure = f"ledd set backlight/{led['name']} bl_power=0"
            found.append(f"{led['name']} is blanked by bl_power: '{cure}' undoes that")
    return [columns.as_output(note) for note in found]
