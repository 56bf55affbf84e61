"""Reads and writes one file of saved state, so that no crash or power cut leaves half of it.

A durable file, on flash, is replaced by a rename and synced. One on tmpfs is overwritten in place
where that is safe. A damaged file is set aside. One that cannot be read, or is from a newer ledd,
may hold something of worth, so it is protected: it is never written.

The file is JSON. What a released ledd has saved must still open, so a new key is optional, and
`VERSION` stays.
"""

import errno
import json
import os
from contextlib import suppress
from types import UnionType

from ledd import log
from ledd.board.saved import Saved
from ledd.policy.led import Request
from ledd.policy.triggers import TRIGGERS
from ledd.section import Table

_PAGE_BYTES = 4096  # the kernel's smallest page

_MISSING = (FileNotFoundError, NotADirectoryError)
_DAMAGED = (ValueError, RecursionError)

VERSION = 1
FULL_PERCENT = 100  # night mode is off

_ENCODER = json.JSONEncoder(check_circular=False)
_OPTIONAL_NUMBERS = [
    field
    for field in Request._fields
    if field not in ("brightness", "trigger", "settings", "last_on")
]


class StateFile:
    def __init__(self, path: str, durable: bool) -> None:
        self.path = path
        self.exists = False  # as `load` found it
        self.is_protected = False
        self._new_path = f"{path}.new"
        self._outdated_path = f"{path}.outdated"
        self._durable = durable
        self._content = b""  # empty unless we are sure what the file holds
        self._is_failing = False  # and the log has said so
        self._fd = -1  # kept open for `_overwrite`
        self._size = 0  # of the file that is kept open

    @property
    def is_deleted(self) -> bool:
        """Whether saves are going to a file that has lost its name. `forget` cures that."""
        try:
            return self._fd >= 0 and os.fstat(self._fd).st_nlink == 0
        except OSError:
            return True

    def load(self) -> Saved:
        """The state in the file, or an empty one if the file is of no use."""
        try:
            return self._load()
        except _MISSING:
            if not self._durable:
                return self._load_outdated()
        except NewerFormat as newer:
            self._protect(f"it is from a newer ledd (format {newer}, and this one has {VERSION})")
        except OSError as error:
            self.exists = True
            self._protect(f"it cannot be read ({error.strerror})")
        except _DAMAGED as error:
            self._set_aside(str(error))
        return Saved()

    def save(self, saved: Saved) -> bool:
        """Writes the state, if it differs. True if the file now holds it."""
        if self.is_protected:
            return False
        content = encode(saved)
        if content == self._content:
            return True
        try:
            if self._durable:
                self._replace_durably(content)
            elif not self._overwrite(content):
                self._replace(content)
        except OSError as error:
            self._content = b""  # the failure may have come after the rename
            with suppress(OSError):
                os.unlink(self._new_path)
            if not self._is_failing:
                log.warning(f"cannot save to {self.path}, and will try again: {error.strerror}")
            self._is_failing = True
            return False
        self._content = content
        self._is_failing = False
        return True

    def forget(self) -> None:
        """Has the next save look for the file by its name, and write it whatever it held."""
        self._close()
        self._content = b""

    def mark_outdated(self) -> None:
        """Has `load` give no LEDs and no night mode, until the next save.

        The mark is a new name, which takes neither space nor a descriptor.
        """
        self.forget()
        with suppress(OSError):
            os.rename(self.path, self._outdated_path)
            self.is_protected = False

    def _load(self) -> Saved:
        content = _read(self.path)
        saved = decode(content)
        self._content = content
        self.exists = True
        return saved

    def _load_outdated(self) -> Saved:
        try:
            saved = decode(_read(self._outdated_path))
        except (OSError, NewerFormat, *_DAMAGED):
            return Saved()
        self.exists = True
        return saved._replace(leds={}, percent=FULL_PERCENT, is_whole=False)

    def _overwrite(self, content: bytes) -> bool:
        """The quick way, on tmpfs, which also works when that is full. False if it cannot be used.

        A write within one page is whole even if we are killed.
        """
        try:
            if self._fd < 0:
                self._open()
            padded = content.ljust(self._size)  # JSON ignores the spaces
            if len(padded) > _PAGE_BYTES:
                return False
            self._size = len(padded)
            return os.pwrite(self._fd, padded, 0) == len(padded)
        except OSError:
            return False

    def _replace_durably(self, content: bytes) -> None:
        folder = os.path.dirname(self.path)
        os.makedirs(folder, 0o755, exist_ok=True)
        with open(_create(self._new_path), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.rename(self._new_path, self.path)
        _sync_folder(folder)

    def _replace(self, content: bytes) -> None:
        with open(_create(self._new_path), "wb") as file:
            file.write(content)
        os.rename(self._new_path, self.path)
        self._close()
        with suppress(OSError):
            os.unlink(self._outdated_path)
        with suppress(OSError):  # now, since clients may hold every descriptor by the next save
            self._open()

    def _open(self) -> None:
        self._size = os.lstat(self.path).st_size
        self._fd = os.open(self.path, os.O_WRONLY | os.O_NOFOLLOW | os.O_NONBLOCK)

    def _close(self) -> None:
        if self._fd >= 0:
            with suppress(OSError):  # the descriptor is gone even then
                os.close(self._fd)
        self._fd = -1

    def _protect(self, reason: str) -> None:
        self.is_protected = True
        log.warning(f"{self.path} is left as it is, and nothing is restored or saved: {reason}")

    def _set_aside(self, reason: str) -> None:
        aside = f"{self.path}.damaged"
        number = 1
        while os.path.lexists(aside):
            number += 1
            aside = f"{self.path}.damaged{number}"
        try:
            os.rename(self.path, aside)
        except OSError as error:
            self._protect(f"it is damaged ({reason}) and cannot be moved ({error.strerror})")
        else:
            log.warning(f"{self.path} is damaged ({reason}): set aside as {aside}")


def _create(path: str) -> int:
    return os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOFOLLOW, 0o600)


def _read(path: str) -> bytes:
    # It tries twice, since a start without the saved state is a high price for a passing error.
    try:
        return _read_once(path)
    except _MISSING:
        raise
    except OSError:
        return _read_once(path)


def _read_once(path: str) -> bytes:
    # Without O_NONBLOCK, a named pipe in its place would hold up the start.
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
        return file.read(4 * 1024 * 1024) or b""


def _sync_folder(folder: str) -> None:
    fd = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(fd)
    except OSError as error:
        if error.errno != errno.EINVAL:  # this file system cannot, so a retry would only wear it
            raise
    finally:
        os.close(fd)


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
