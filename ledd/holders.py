"""How the holders of an event are named, in the daemon and in its clients."""

import re

RULE_PREFIX = "rule:"
_LONGEST = 32


class Holder:
    def __init__(self, name: str = "user", pid: int | None = None) -> None:
        self.name = name
        self.pid = pid

    def __str__(self) -> str:
        """As the file `holders` shows it."""
        return f"{self.name}[{self.pid}]" if self.pid else self.name

    def words(self) -> str:
        """As the files `hold` and `release` take it."""
        return f"name={self.name} pid={self.pid}" if self.pid else f"name={self.name}"

    @staticmethod
    def clean_name(name: str) -> str:
        """As the file `hold` takes it. Different names stay different."""
        data = name.encode("utf-8", "surrogateescape")
        name = re.sub(r"[^\w.@-]", lambda match: _escape(match[0]), name)
        if len(name) > _LONGEST:
            from binascii import crc32

            return f"{name[: _LONGEST - 9]}%{crc32(data):08x}"
        return name

    @staticmethod
    def is_name(name: str) -> bool:
        return bool(re.fullmatch(rf"[\w.@%-]{{1,{_LONGEST}}}", name))

    @staticmethod
    def pid_of(shown: str) -> int | None:
        match = re.fullmatch(r"[^:]*\[([0-9]+)\]", shown)
        return int(match[1]) if match else None


def _escape(character: str) -> str:
    return "".join(f"%{byte:02X}" for byte in character.encode("utf-8", "surrogateescape"))
