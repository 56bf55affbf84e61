"""How the holders of an event are named, in the daemon and in its clients."""

import re

RULE_PREFIX = "rule:"
_LONGEST_NAME = 32  # characters


class Holder:
    """Whoever keeps an event active. One with a `pid` lets go when that process ends."""

    def __init__(self, name: str = "user", pid: int | None = None) -> None:
        self.name = name
        self.pid = pid

    def __str__(self) -> str:
        """The holder as the file `holders` shows it, such as `backup[812]`."""
        return f"{self.name}[{self.pid}]" if self.pid else self.name

    def words(self) -> str:
        """The holder as the files `hold` and `release` take it."""
        return f"name={self.name} pid={self.pid}" if self.pid else f"name={self.name}"

    @staticmethod
    def clean_name(name: str) -> str:
        """Any name, in a form that the file `hold` takes. Different names stay different.

        >>> Holder.clean_name("my backup")
        'my%20backup'
        """
        escaped = re.sub(r"[^\w.@-]", lambda match: _escape(match[0]), name)
        if len(escaped) <= _LONGEST_NAME:
            return escaped
        from binascii import crc32  # only a long name needs it

        # A checksum of the whole name keeps apart those that start alike.
        checksum = crc32(name.encode("utf-8", "surrogateescape"))
        ending = f"%{checksum:08x}"
        return escaped[: _LONGEST_NAME - len(ending)] + ending

    @staticmethod
    def is_name(name: str) -> bool:
        """Whether the file `hold` takes this name."""
        return bool(re.fullmatch(rf"[\w.@%-]{{1,{_LONGEST_NAME}}}", name))

    @staticmethod
    def pid_of(shown: str) -> int | None:
        """The pid in a line of `holders`. A rule has a colon and no pid, whatever its name is."""
        match = re.fullmatch(r"[^:]*\[([0-9]+)\]", shown)
        return int(match[1]) if match else None


def _escape(character: str) -> str:
    return "".join(f"%{byte:02X}" for byte in character.encode("utf-8", "surrogateescape"))
