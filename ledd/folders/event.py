"""An event's folder. `hold` and `release` let several programs share the event."""

from collections.abc import Callable

from ledd.errors import Refused
from ledd.folders.base import BaseFolder, Context, Reach, shown_files
from ledd.holders import Holder
from ledd.policy import values
from ledd.policy.events import Event

_USAGE = "write any of name=WORD, pid=NUMBER and for=MILLISECONDS"


class EventFolder(BaseFolder):
    def __init__(self, context: Context, event: Event, follow: Callable[[int], None]) -> None:
        path = f"events/{event.spec.name}"
        super().__init__(context, path, ("active", "hold", "release"), ("holders",))
        self._event = event
        self._follow = follow

    def texts(self) -> dict[str, str]:
        holders = self._event.holders
        return {
            "active": "1\n" if holders else "0\n",
            "holders": "".join(f"{holder}\n" for holder in holders),
        }

    def accept(self, name: str, data: bytes, now: int) -> None:
        board, event = self.context.board, self._event.spec.name
        if name != "active":
            holder, duration_ms = _parse(data)
            if name == "release":
                board.release(event, str(holder))
                return
            if holder.pid:
                self._event.require_room(str(holder))
                self._follow(holder.pid)
            board.hold(event, str(holder), now, duration_ms)
        elif values.bit(data):
            board.hold(event, str(Holder()), now)
        else:
            board.clear(event)

    def reach(self, name: str) -> Reach:
        shown = shown_files(self.context.board.leds[name] for name in self._event.spec.looks)
        return [(self.path, file) for file in ("active", "holders", "error")] + shown


def _parse(data: bytes) -> tuple[Holder, int | None]:
    words = dict(word.partition("=")[::2] for word in values.text(data).split())
    if not words or words.keys() - {"name", "pid", "for"}:
        raise Refused(_USAGE)
    pid, duration_ms = (
        values.decimal(words[key].encode(errors="replace"), 1, high) if key in words else None
        for key, high in (("pid", 2**31 - 1), ("for", values.UINT_MAX))
    )
    name = words.get("name", "process" if pid else Holder().name)
    if not Holder.is_name(name):
        raise Refused("a name is 1 to 32 letters, digits or any of . _ - @ %")
    return Holder(name, pid), duration_ms
