"""Turns saved state into JSON and back. docs/service.md describes each key.

What a released ledd has saved must still open. So a new key is optional, and `VERSION` stays.
"""

import json
from types import UnionType

from ledd.board.saved import Saved
from ledd.policy.led import Request
from ledd.policy.triggers import TRIGGERS
from ledd.section import Table

VERSION = 1
FULL_PERCENT = 100  # night mode is off

_ENCODER = json.JSONEncoder(check_circular=False)
_OPTIONAL_NUMBERS = [
    field
    for field in Request._fields
    if field not in ("brightness", "trigger", "settings", "last_on")
]


class NewerFormat(Exception):
    """The state is from a newer ledd. The argument is its version."""


def encode(saved: Saved) -> bytes:
    leds = {}
    for name, request in saved.leds.items():
        leds[name] = _encode_request(request)
    data: dict[str, object] = {"version": VERSION, "leds": leds}
    optional = {
        "chips": saved.chips,
        "holders": saved.holders,
        "running": saved.is_whole,
        "faults": saved.faults,
        "conditions": saved.conditions,
        "bl_power": saved.bl_power,
        "displays": saved.displays,
        "shown": saved.shown,
    }
    for key, value in optional.items():
        if value:
            data[key] = value
    if saved.percent != FULL_PERCENT:
        data["percent"] = saved.percent
    if saved.percent == 0 and saved.last_percent != FULL_PERCENT:
        data["last_percent"] = saved.last_percent
    return _ENCODER.encode(data).encode() + b"\n"


def _encode_request(request: Request) -> dict[str, object]:
    entry: dict[str, object] = {}
    for key, value in zip(Request._fields, request, strict=True):
        if value is not None:
            entry[key] = value
    if request.last_on:
        entry["last_on"] = _encode_request(request.last_on)
    return entry


def decode(content: bytes) -> Saved:
    """The state in `content`. Raises NewerFormat, or ValueError or RecursionError if damaged."""
    data = _table(json.loads(content), of=object)
    version = data.get("version")
    if not _is_number(version, least=1):
        raise ValueError("it has no format version")
    if version != VERSION:
        raise NewerFormat(version)

    leds = _table(data.get("leds", {}), of=dict)
    chips = _table(data.get("chips", {}), of=dict)
    holders = _table(data.get("holders", {}), of=dict)
    faults = _table(data.get("faults", {}), of=dict)
    conditions = _table(data.get("conditions", {}), of=list)
    percent = _decode_percent(data, "percent", least=0)
    last_percent = _decode_percent(data, "last_percent", least=1)
    return Saved(
        leds={name: _decode_request(entry) for name, entry in leds.items()},
        percent=percent,
        last_percent=last_percent,
        chips={chip: _table(memory, of=str) for chip, memory in chips.items()},
        faults={chip: _table(causes, of=str) for chip, causes in faults.items()},
        holders={event: _table(ends, of=int | None) for event, ends in holders.items()},
        conditions={rule: list(map(str, devices)) for rule, devices in conditions.items()},
        bl_power=_table(data.get("bl_power", {}), of=int),
        displays=_decode_displays(data.get("displays", {})),
        shown=_decode_displays(data.get("shown", {})),
        is_whole=data.get("running") is True,
    )


def _decode_percent(data: Table, key: str, least: int) -> int:
    percent: int = data.get(key, FULL_PERCENT)
    if not _is_number(percent, least) or percent > FULL_PERCENT:
        raise ValueError(f"its {key} is not from {least} to {FULL_PERCENT}")
    return percent


def _decode_displays(value: object) -> dict[str, list[int]]:
    """Each display has a pair: a level, and the highest level of its range."""
    displays = _table(value, of=list)
    for pair in displays.values():
        is_valid = len(pair) == 2 and _is_number(pair[0], least=0) and _is_number(pair[1], least=1)
        if not is_valid:
            raise ValueError("a display has no valid level")
    return displays


def _decode_request(entry: Table) -> Request:
    brightness = entry.get("brightness")
    trigger = entry.get("trigger")
    numbers = {key: entry[key] for key in _OPTIONAL_NUMBERS if entry.get(key) is not None}
    has_valid_numbers = all(_is_number(each, least=0) for each in (brightness, *numbers.values()))
    has_valid_trigger = isinstance(trigger, str) and trigger in TRIGGERS
    if not has_valid_numbers or not has_valid_trigger:
        raise ValueError("an LED has no valid brightness or trigger")

    settings = _table(entry.get("settings", {}), of=str)
    # JSON can spell text that no file could have held. Then this raises a kind of ValueError.
    "".join(settings.values()).encode("utf-8", "surrogateescape")

    last_on = None
    if "last_on" in entry:
        last_on = _decode_request(_table(entry["last_on"], of=object))
    return Request(brightness, str(trigger), settings, last_on=last_on, **numbers)


def _is_number(value: object, least: int) -> bool:
    return type(value) is int and value >= least  # `isinstance` would let `true` pass


def _table(value: object, of: type | UnionType) -> Table:
    """`value`, once it is seen to be a JSON object whose values are all of one type."""
    if not isinstance(value, dict) or not all(isinstance(each, of) for each in value.values()):
        raise ValueError("it does not have the expected structure")
    return value
