"""An event's folder. `hold` and `release` let several programs share the event."""

from collections.abc import Callable

from ledd.errors import Refused
from ledd.folders.base import BaseFolder, Context, Reach, shown_files
from ledd.holders import Holder
from ledd.policy import values
from ledd.policy.events import Event

_USAGE = "write any of name=WORD, pid=NUMBER and for=MILLISECONDS"
_MAX_PID = 2**31 - 1  # the kernel's pid_t is a signed 32-bit number


class EventFolder(BaseFolder):
    def __init__(self, context: Context, event: Event, follow: Callable[[int], None]) -> None:
        path = f"events/{event.spec.name}"
        writable = ("active", "hold", "release")
        super().__init__(context, path, writable, read_only=("holders", "leds", "steady"))
        self._event = event
        self._follow = follow

    def texts(self) -> dict[str, str]:
        holders = self._event.holders
        looks = self._event.spec.looks
        is_steady = not any(look.blink or look.pattern for look in looks.values())
        return {
            "active": "1\n" if holders else "0\n",
            "holders": "".join(f"{holder}\n" for holder in holders),
            "leds": "".join(f"{led}\n" for led in looks),
            "steady": "1\n" if is_steady else "0\n",
        }

    def accept(self, name: str, data: bytes, now: int) -> None:
        board = self.context.board
        event = self._event.spec.name
        if name == "hold":
            holder, duration_ms = _parse(data)
            if holder.pid:
                self._event.require_room(str(holder))  # or a refused process would be followed
                self._follow(holder.pid)
            board.hold(event, str(holder), now, duration_ms)
        elif name == "release":
            holder, _ = _parse(data)
            board.release(event, str(holder))
        elif values.bit(data):
            board.hold(event, str(Holder()), now)
        else:
            board.clear(event)

    def reach(self, name: str) -> Reach:
        shown = shown_files(self.context.board.leds[name] for name in self._event.spec.looks)
        return [(self.path, file) for file in ("active", "holders", "error")] + shown


def _parse(data: bytes) -> tuple[Holder, int | None]:
    """The holder that a write to `hold` or `release` names, and how long it holds for."""
    words = {}
    for word in values.text(data).split():
        key, _, value = word.partition("=")
        words[key] = value
    if not words or words.keys() - {"name", "pid", "for"}:
        raise Refused(_USAGE)
    pid = _number(words.get("pid"), _MAX_PID)
    duration_ms = _number(words.get("for"), values.UINT_MAX)
    name = words.get("name", "process" if pid else Holder().name)
    if not Holder.is_name(name):
        raise Refused("a name is 1 to 32 letters, digits or any of . _ - @ %")
    return Holder(name, pid), duration_ms


def _number(word: str | None, highest: int) -> int | None:
    if word is None:
        return None
    return values.decimal(word.encode(errors="replace"), 1, highest)
