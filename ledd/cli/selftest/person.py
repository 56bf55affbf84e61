"""The self-test's questions at the terminal. An answer of None means that there was none."""

import re
from collections.abc import Callable, Sequence

from ledd.text import printable, quote

_YES_OR_NO = {"y": 1, "yes": 1, "n": 0, "no": 0}
_LARGEST_NUMBER = 1000
# Such as "3", "3s" or "about 2,5 sec."
_AMOUNT = re.compile(r"(?:about|~)?\s*(?P<number>[0-9]*[.,]?[0-9]+)\s*(?P<unit>[a-z]*)\.?")


class Person:
    def __init__(self, is_asked: bool, is_simulated: bool) -> None:
        self._is_there = is_asked  # until the input ends
        self._has_stand_in = is_asked and is_simulated

    @property
    def answers(self) -> bool:
        """Whether a question may get an answer, from the person or from the simulator."""
        return self._is_there or self._has_stand_in

    def say(self, text: str) -> None:
        print(printable(text), flush=True)

    def warn(self, text: str) -> None:
        """Leaves time to read it, as the display may be about to go dark."""
        if self._is_there:
            self._read(f"Warning: {text} Press Enter to go on.")
        else:
            self.say(f"Warning: {text}")

    def wait(self, text: str) -> None:
        self._read(f"{text} Press Enter to start.")

    def yes_or_no(self, text: str, simulated: float | None) -> float | None:
        return self._ask(text, "y or n", lambda line: _YES_OR_NO.get(line.lower()), simulated)

    def number(self, text: str, units: Sequence[str], simulated: float | None) -> float | None:
        hint = f"a number of {units[0]}"
        return self._ask(text, hint, lambda line: _number(line, units), simulated)

    def _ask(
        self, text: str, hint: str, parse: Callable[[str], float | None], simulated: float | None
    ) -> float | None:
        default = "take the simulator's" if self._has_stand_in else "skip"
        while line := self._read(f"{text} ({hint}, or Enter to {default})"):
            answer = parse(line)
            if answer is not None:
                return answer
            self.say(f"{quote(line)} is not {hint}.")
        return simulated if self._has_stand_in else None

    def _read(self, prompt: str) -> str:
        if not self._is_there:
            return ""
        try:
            return input(f"{printable(prompt)} ").strip()
        except (EOFError, UnicodeDecodeError):
            print()
            self._is_there = False
            return ""


def _number(line: str, units: Sequence[str]) -> float | None:
    """None for any other unit, as "500 ms" taken for seconds would give a wrong verdict."""
    match = _AMOUNT.fullmatch(line.lower())
    if not match or match["unit"] not in ("", *units):
        return None
    number = float(match["number"].replace(",", "."))
    return number if number < _LARGEST_NUMBER else None
