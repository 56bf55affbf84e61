"""One file of saved state: its format, and reading and writing it safely."""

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

VERSION = 1
_MAX_BYTES, _PAGE = 4 << 20, 4096
_OPTIONAL_NUMBERS = Request._fields[3:-1]  # between `settings` and `last_on`


class _Newer(Exception):
    pass


def encode(saved: Saved) -> bytes:
    data: dict[str, object] = {
        "version": VERSION,
        "leds": {name: _entry(request) for name, request in saved.leds.items()},
    }
    chips, faults = ({n: m for n, m in each.items() if m} for each in (saved.chips, saved.faults))
    more = {"chips": chips, "holders": saved.holders, "running": saved.is_whole}
    more |= {"faults": faults, "conditions": saved.conditions, "bl_power": saved.bl_power}
    more |= {"displays": saved.displays, "shown": saved.shown}
    data.update({key: value for key, value in more.items() if value})
    if saved.percent != 100:
        data["percent"] = saved.percent
    if saved.percent == 0 and saved.last_percent != 100:
        data["last_percent"] = saved.last_percent
    return json.dumps(data).encode() + b"\n"


def _entry(request: Request) -> dict[str, object]:
    entry = {key: value for key, value in request._asdict().items() if value is not None}
    if request.last_on:
        entry["last_on"] = _entry(request.last_on)
    return entry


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
    last_percent = data.get("last_percent", 100)
    if type(last_percent) is not int or not 1 <= last_percent <= 100:
        raise ValueError("its last_percent is not from 1 to 100")
    return Saved(
        leds={name: _request(entry) for name, entry in leds.items()},
        percent=percent,
        last_percent=last_percent,
        chips={name: _table(memory, str) for name, memory in chips.items()},
        faults={name: _table(memory, str) for name, memory in faults.items()},
        holders={name: _table(each, int | None) for name, each in holders.items()},
        conditions={rule: list(map(str, devices)) for rule, devices in conditions.items()},
        bl_power=_table(data.get("bl_power", {}), int),
        displays=_displays(data.get("displays", {})),
        shown=_displays(data.get("shown", {})),
        is_whole=data.get("running") is True,
    )


def _displays(value: object) -> dict[str, list[int]]:
    displays = _table(value, list)
    for pair in displays.values():
        is_pair = [type(number) for number in pair] == [int, int]
        if not is_pair or pair[0] < 0 or pair[1] < 1:
            raise ValueError("a display has no valid level")
    return displays


def _request(entry: Table) -> Request:
    level, trigger = entry.get("brightness"), entry.get("trigger")
    more = [entry.get(key) for key in _OPTIONAL_NUMBERS]
    levels = [level, *(each for each in more if each is not None)]
    if any(type(each) is not int or each < 0 for each in levels) or trigger not in tuple(TRIGGERS):
        raise ValueError("an LED has no valid brightness or trigger")
    settings = _table(entry.get("settings", {}), str)
    "".join(settings.values()).encode("utf-8", "surrogateescape")  # raises if it cannot be written
    request = Request(level, str(trigger), settings, *more)
    if "last_on" in entry:
        request = request._replace(last_on=_request(_table(entry["last_on"], object)))
    return request


def _table(value: object, kind: type | UnionType) -> Table:
    if not isinstance(value, dict) or not all(isinstance(each, kind) for each in value.values()):
        raise ValueError("it does not have the expected structure")
    return value


class StateFile:
    def __init__(self, path: str, durable: bool) -> None:
        self.path = path
        self.exists = False  # as `load` found it
        self.is_protected = False  # it may hold something of worth, so it is never written
        self._outdated_path = f"{path}.outdated"
        self._durable = durable
        self._content = b""  # empty unless we are sure what the file holds
        self._failing = False
        self._fd = -1

    def load(self) -> Saved:
        try:
            return self._load()
        except (FileNotFoundError, NotADirectoryError):
            return Saved() if self._durable else self._load_outdated()
        except _Newer as newer:
            self._protect(f"it is from a newer ledd (format {newer}, and this one has {VERSION})")
        except OSError as error:
            self.exists = True
            self._protect(f"it cannot be read ({error.strerror})")
        except (ValueError, RecursionError) as error:
            self._set_aside(str(error))
        return Saved()

    def save(self, saved: Saved) -> bool:
        """True if the file now holds this state."""
        if self.is_protected:
            return False
        content = encode(saved)
        if content == self._content:
            return True
        try:
            if self._durable or not self._overwrite(content):
                self._replace(content)
        except OSError as error:
            self._content = b""  # the failure may have come after the rename
            with suppress(OSError):
                os.unlink(f"{self.path}.new")
            if not self._failing:
                log.warning(f"cannot save to {self.path}, and will try again: {error.strerror}")
            self._failing = True
            return False
        self._content = content
        self._failing = False
        return True

    def mark_outdated(self) -> None:
        """Has `load` give no LEDs and no night mode, until the next save.

        The mark is a new name, which takes neither space nor a descriptor.
        """
        self._close()
        self._content = b""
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
        except (OSError, ValueError, RecursionError, _Newer):
            return Saved()
        self.exists = True
        return saved._replace(leds={}, percent=Saved().percent, is_whole=False)

    def _overwrite(self, content: bytes) -> bool:
        """The quick way, on tmpfs, which also works when that is full. False if it cannot be used.

        A write within one page is whole even if we are killed.
        """
        with suppress(OSError):
            self._open()
            status = os.fstat(self._fd)
            padded = content.ljust(status.st_size)
            was_deleted = status.st_nlink == 0
            if len(padded) <= _PAGE and not was_deleted:
                return os.pwrite(self._fd, padded, 0) == len(padded)
        return False

    def _replace(self, content: bytes) -> None:
        folder = os.path.dirname(self.path)
        new = f"{self.path}.new"
        if self._durable:
            os.makedirs(folder, 0o755, exist_ok=True)
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | os.O_NOFOLLOW
        with open(os.open(new, flags, 0o600), "wb") as file:
            file.write(content)
            if self._durable:
                file.flush()
                os.fsync(file.fileno())
        os.rename(new, self.path)
        if self._durable:
            _sync_folder(folder)
            return
        self._close()
        with suppress(OSError):
            os.unlink(self._outdated_path)
        with suppress(OSError):  # now, since clients may hold every descriptor by the next save
            self._open()

    def _open(self) -> None:
        if self._fd < 0:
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


def _read(path: str) -> bytes:
    """Tries twice, since a start without the saved state is a high price for a passing error."""
    try:
        return _read_once(path)
    except (FileNotFoundError, NotADirectoryError):
        raise
    except OSError:
        return _read_once(path)


def _read_once(path: str) -> bytes:
    with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
        return file.read(_MAX_BYTES) or b""


def _sync_folder(folder: str) -> None:
    fd = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(fd)
    except OSError as error:
        if error.errno != errno.EINVAL:  # this file system cannot, so a retry would only wear it
            raise
    finally:
        os.close(fd)
