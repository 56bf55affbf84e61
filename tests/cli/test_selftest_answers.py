"""The ways in which people type a number."""

import pytest

from onlooker import Run
from support import BOARD

SECONDS = "How many seconds"
FLASHES = "How many flashes"


@pytest.fixture
def answer(tmp_path, monkeypatch):
    """Types the text at one question, and Enter at all else. Gives the output."""

    def answer(question, text):
        typed = [text]

        def reply(run, prompt):
            return typed.pop() if typed and question in prompt else ""

        monkeypatch.setattr(Run, "_answer", reply)
        output = Run(tmp_path, BOARD).output
        assert not typed
        return output

    return answer


@pytest.mark.parametrize(
    ("question", "text", "taken"),
    [
        (SECONDS, "3 s", "3"),
        (SECONDS, "3s", "3"),
        (SECONDS, "2.5 seconds", "2.5"),
        (SECONDS, "2,5", "2.5"),
        (SECONDS, "About 2,5 Sec.", "2.5"),
        (SECONDS, "~.5 second", "0.5"),
        (FLASHES, "7 flashes", "7"),
        (FLASHES, "7 times", "7"),
        (FLASHES, "7x", "7"),
    ],
)
def test_an_answer_may_carry_its_unit(answer, question, text, taken):
    output = answer(question, text)
    assert "is not a number" not in output
    assert f": {taken} seen, about" in output


@pytest.mark.parametrize(
    ("question", "text", "unit"),
    [
        (SECONDS, "500 ms", "seconds"),
        (SECONDS, "3 flashes", "seconds"),
        (SECONDS, "2-3 s", "seconds"),
        (SECONDS, "s", "seconds"),
        (FLASHES, "10 s", "flashes"),
        (FLASHES, "-7", "flashes"),
        (FLASHES, "9" * 5000, "flashes"),
    ],
    ids=lambda value: value[:20],
)
def test_an_answer_in_another_unit_is_asked_for_again(answer, question, text, unit):
    assert f"is not a number of {unit}." in answer(question, text)
