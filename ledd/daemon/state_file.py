"""One file of saved state: its format, and reading and writing it safely."""

import json
import os
from contextlib import suppress
from types import UnionType

from ledd import log
from ledd.board.saved import Saved
from ledd.policy.led import Request
from ledd.policy.triggers import TRIGGERS
from ledd.section import Table

VERSION = 1
_MAX_BYTES, _PAGE = 4 << 20, 4096


class _Newer(Exception):
    pass


def encode(saved: Saved) -> bytes:
    data: dict[str, object] = {
        "version": VERSION,
        "leds": {
            name: {key: value for key, value in request._asdict().items() if value is not None}
            for name, request in saved.leds.items()
        },
    }
    chips, faults = ({n: m for n, m in each.items() if m} for each in (saved.chips, saved.faults))
    more = {"chips": chips, "holders": saved.holders, "running": saved.is_whole}
    more |= {"faults": faults, "conditions": saved.conditions, "bl_power": saved.bl_power}
    data.update({key: value for key, value in more.items() if value})
    if saved.percent != 100:
        data["percent"] = saved.percent
    return json.dumps(data).encode() + b"\n"


def decode(content: bytes) -> Saved:
    data = _table(json.loads(content), object)
    version = data.get("version")
    if type(version) is not int or version < 1:
        raise ValueError("it has no format version")
    if version > VERSION:
        raise _Newer(version)
    keys = ("leds", "chips", "holders", "faults")
    leds, chips, holders, faults = (_table(data.get(key, {}), dict) for key in keys)
    conditions = _table(data.get("conditions", {}), list)
    percent = data.get("percent", 100)
    if type(percent) is not int or not 0 <= percent <= 100:
        raise ValueError("its percent is not from 0 to 100")
    return Saved(
        leds={name: _request(entry) for name, entry in leds.items()},
        percent=percent,
        chips={name: _table(memory, str) for name, memory in chips.items()},
        faults={name: _table(memory, str) for name, memory in faults.items()},
        holders={name: _table(each, int | None) for name, each in holders.items()},
        conditions={rule: list(map(str, devices)) for rule, devices in conditions.items()},
        bl_power=_table(data.get("bl_power", {}), int),
        is_whole=data.get("running") is True,
    )


def _request(entry: Table) -> Request:
    level, trigger = entry.get("brightness"), entry.get("trigger")
    more = [entry.get(key) for key in Request._fields[3:]]
    levels = [level, *(each for each in more if each is not None)]
    if any(type(each) is not int or each < 0 for each in levels) or trigger not in tuple(TRIGGERS):
        raise ValueError("an LED has no valid brightness or trigger")
    settings = _table(entry.get("settings", {}), str)
    "".join(settings.values()).encode("utf-8", "surrogateescape")  # raises if it cannot be written
    return Request(level, str(trigger), settings, *more)


def _table(value: object, kind: type | UnionType) -> Table:
    if not isinstance(value, dict) or not all(isinstance(each, kind) for each in value.values()):
        raise ValueError("it does not have the expected structure")
    return value


class StateFile:
    def __init__(self, path: str, durable: bool) -> None:
        self.path = path
        self._durable = durable
        self._content = b""
        self._protected = False
        self._failing = False
        self._fd, self._size = -1, 0

    @property
    def exists(self) -> bool:
        return bool(self._content)

    def load(self) -> Saved:
        try:
            fd = os.open(self.path, os.O_RDONLY | os.O_NONBLOCK)
            with open(fd, "rb") as file:
                content = file.read(_MAX_BYTES) or b""
            saved = decode(content)
        except (FileNotFoundError, NotADirectoryError):
            return Saved()
        except _Newer as newer:
            self._protect(f"it is from a newer ledd (format {newer}, and this one has {VERSION})")
        except OSError as error:
            self._protect(f"it cannot be read ({error.strerror})")
        except (ValueError, RecursionError) as error:
            self._set_aside(str(error))
        else:
            self._content = content
            return saved
        return Saved()

    def save(self, saved: Saved) -> bool:
        """True if the file now holds this state."""
        content = encode(saved)
        if self._protected or content == self._content:
            return not self._protected
        try:
            if not self._overwrite(content):
                self._replace(content)
        except OSError as error:
            with suppress(OSError):
                os.unlink(f"{self.path}.new")
            if not self._failing:
                log.warning(f"cannot save to {self.path}, and will try again: {error.strerror}")
            self._failing = True
            return False
        self._content, self._failing = content, False
        return True

    def _overwrite(self, content: bytes) -> bool:
        """The quick way, on tmpfs: a write within one page is whole even if we are killed."""
        if self._fd < 0 or max(self._size, len(content)) > _PAGE:
            return False
        self._size = os.pwrite(self._fd, content.ljust(self._size), 0)
        return True

    def _replace(self, content: bytes) -> None:
        folder, new = os.path.dirname(self.path), f"{self.path}.new"
        if self._durable:
            os.makedirs(folder, 0o755, exist_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOFOLLOW
        with open(os.open(new, flags, 0o600), "wb") as file:
            file.write(content)
            if self._durable:
                file.flush()
                os.fsync(file.fileno())
        os.rename(new, self.path)
        if self._fd >= 0:
            os.close(self._fd)
        self._fd = -1 if self._durable else os.open(self.path, os.O_WRONLY | os.O_NOFOLLOW)
        self._size = len(content)
        if self._durable:
            fd = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
            try:
                os.fsync(fd)
            finally:
                os.close(fd)

    def _protect(self, reason: str) -> None:
        self._protected = True
        log.warning(f"{self.path} is left as it is, and nothing is restored or saved: {reason}")

    def _set_aside(self, reason: str) -> None:
        aside, number = f"{self.path}.damaged", 1
        while os.path.lexists(aside):
            number += 1
            aside = f"{self.path}.damaged{number}"
        try:
            os.rename(self.path, aside)
        except OSError as error:
            self._protect(f"it is damaged ({reason}) and cannot be moved ({error.strerror})")
        else:
            log.warning(f"{self.path} is damaged ({reason}): set aside as {aside}")
