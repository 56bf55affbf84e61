"""Makes the writes of rules that have matched, through the folders, as a client's are made.

A rule can match in the midst of the board's update, so its writes wait for `carry_out`.

The config refuses the loops that it can foresee. It cannot tell which LED will be faulty, so a
fault rule may still bring its own fault back. Such a rule is therefore stopped after a few runs in
a row, until someone else sets an LED or the fault stays away.
"""

from collections import deque
from collections.abc import Callable, Mapping

from ledd import log
from ledd.config.model import FaultMatch, Rule, UdevMatch
from ledd.errors import Refused
from ledd.folders.base import BaseFolder, Reach
from ledd.folders.led import LedFolder
from ledd.policy import colors
from ledd.policy.values import as_written

_MOST_IN_A_ROW = 3
_QUIET_MS = 600_000


class RuleWriter:
    def __init__(self, now: Callable[[], int]) -> None:
        self._now = now
        self._waiting: deque[Rule] = deque()
        self._streaks: dict[str, tuple[int, int]] = {}  # by rule: matches, and the last one's time
        self._may_be_echo = False  # the write under way may have been caused by an earlier one

    def add(self, rule: Rule) -> None:
        """Queues the writes of a rule that has matched."""
        if isinstance(rule.match, FaultMatch):
            matches = self._count_match(rule)
            if matches == _MOST_IN_A_ROW + 1:
                _warn_of_loop(rule)
            if matches > _MOST_IN_A_ROW:
                return
        self._waiting.append(rule)

    def hear_write(self) -> None:
        """An LED was written to. If someone else did that, every streak ends."""
        if not self._may_be_echo:
            self._streaks.clear()

    def carry_out(self, folders: Mapping[str, BaseFolder]) -> None:
        while self._waiting:
            rule = self._waiting.popleft()
            # A write can cause a fault or news from udev, but it cannot press a key.
            self._may_be_echo = isinstance(rule.match, FaultMatch | UdevMatch)
            _write(rule, folders)
            self._may_be_echo = False

    def _count_match(self, rule: Rule) -> int:
        """Adds a match to the rule's streak, and returns the streak's length."""
        now = self._now()
        matches, last_at = self._streaks.get(rule.name, (0, now))
        if now >= last_at + _QUIET_MS:
            matches = 0
        self._streaks[rule.name] = (matches + 1, now)
        return matches + 1


def _warn_of_loop(rule: Rule) -> None:
    log.warning(
        f"rule {rule.name} may be causing its own fault: it sets nothing more until "
        f"someone else sets an LED, or no fault begins for {_QUIET_MS // 60_000} minutes"
    )


def files_reached(rule: Rule, folders: Mapping[str, BaseFolder]) -> Reach:
    """The files that the rule's writes may change."""
    for path, file, _ in rule.writes:
        folder = folders[path]
        yield from ((path, each) for each in folder.modes)
        if file in folder.modes:
            yield from folder.reach(file)
        elif file in colors.KEYS:
            yield from folder.reach("brightness")


def _write(rule: Rule, folders: Mapping[str, BaseFolder]) -> None:
    # As with `ledd set`, a refusal ends the writes to that folder, and so stays in `error`.
    refused = set()
    for path, file, value in rule.writes:
        folder = folders.get(path)  # a reload may have removed it since the match
        if folder is None or path in refused:
            continue
        data = as_written(file, value)
        if file in folder.modes:
            folder.write(file, data)
        elif file in colors.KEYS and isinstance(folder, LedFolder):
            is_alone = [write.folder for write in rule.writes].count(path) == 1
            _write_color(folder, value, is_alone)
        else:  # a kernel device can turn out to have no colours
            folder.refuse(file, data, "there is no such file")
        if folder.error:
            refused.add(path)


def _write_color(folder: LedFolder, color: str, is_alone: bool) -> None:
    """As `ledd set` does. It is mixed only now, since a kernel device may come after the config."""
    spec = folder.led.config.spec
    try:
        mix = colors.as_multi_intensity(color, spec.colors, spec.top)
    except Refused as reason:
        folder.refuse("color", as_written("color", color), str(reason))
        return
    folder.write("multi_intensity", as_written("multi_intensity", mix))

    user = folder.led.user
    is_off = not user.has_trigger and not user.brightness(folder.context.now())
    if is_alone and is_off and not folder.error:
        folder.write("brightness", as_written("brightness", str(spec.top)))
