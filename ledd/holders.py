"""How the holders of an event are named, in the daemon and in its clients."""

import re

RULE_PREFIX = "rule:"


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
        return re.sub(r"[^A-Za-z0-9._@-]", "_", name)[:32] or "_"

    @staticmethod
    def pid_of(shown: str) -> int | None:
        match = re.fullmatch(r"[^:]*\[([0-9]+)\]", shown)
        return int(match[1]) if match else None
