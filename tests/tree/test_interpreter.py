"""Late events and overlapping writers, look by look."""

import pytest

from ledd.folders.forms import form_of
from ledd.linux.inotify import CLOSE_WRITE, MODIFY, OPEN
from ledd.tree.adding_up import Delivered, appended_lines, count_echoes
from ledd.tree.decode import Habit
from ledd.tree.interpreter import Interpreter, Look
from ledd.tree.tally import Tally

EVENTS = {"o": OPEN, "w": MODIFY, "c": CLOSE_WRITE}
SEEKER = Habit(position=1, seeks=True)
TIDY = b"      9\n"


class Looks:
    def __init__(self, name="brightness", habit=SEEKER):
        self.tally, self.delivered, self.habit = Tally(), Delivered(), habit
        self.interpreter = Interpreter(form_of(name, 128), self.tally, self.delivered)

    def hear(self, events):
        for letter in events:
            self.tally.hear(EVENTS[letter])
        return self

    def read(self, held, holds, writes, at=0, is_over=False):
        look = Look(held, holds, writes, self.habit, at)
        finding = self.interpreter.read(look, is_over, expects_a_race=False)
        self.interpreter.settle_on(finding)
        self.habit, self.guessed = finding.reading.habit, finding.reading.guessed
        for value in finding.reading.values:
            self.delivered.add(value)
        return [value.strip() for value in finding.reading.values]


@pytest.mark.parametrize("late_ms, values", [(249, [b"0"]), (250, [b"28"])])
def test_an_event_may_be_up_to_250_ms_late(late_ms, values):
    looks = Looks()
    assert looks.read(TIDY, b"028   9\n", 1) == [b"028"]
    assert looks.read(b"     28\n", b"     28\n", 1, at=late_ms) == values


def test_a_late_event_delivers_only_what_was_missed():
    looks = Looks("step", Habit(position=3, seeks=False, lines=True))
    held, holds = b" " * 12, b"   +1\n+2\n   "
    assert looks.read(held, holds, 1) == [b"+1\n+2"]  # which is refused
    assert looks.read(holds, holds, 1) == [b"+1", b"+2"]


def test_a_late_event_that_shows_nothing_new_delivers_nothing():
    looks = Looks(habit=Habit(position=2, seeks=True, lines=True))
    assert looks.read(TIDY, b"128\n  9\n", 1) == [b"128"]
    assert looks.read(b"    128\n", b"    128\n", 1) == []


def test_the_same_step_on_top_of_itself_counts_again():
    looks = Looks("step", Habit(position=3, seeks=True, lines=True))
    assert looks.read(b" " * 8, b"+1\n     ", 1) == [b"+1"]
    assert looks.read(b"+1\n     ", b"+1\n     ", 1) == [b"+1"]


@pytest.mark.parametrize("first, second", [(None, 1), (1, None)])
def test_nothing_is_read_again_once_the_count_is_lost(first, second):
    looks = Looks(habit=Habit(position=1, seeks=False))
    looks.read(TIDY, b" 50   9\n", first)
    assert b"0" not in looks.read(b"       50\n", b"       50\n", second)


def test_another_writers_event_is_not_added_to_the_last_look():
    looks = Looks(habit=Habit()).hear("ow")
    assert looks.read(TIDY, b"50    9\n", 1) == [b"50"]
    assert b"0" not in looks.hear("ow").read(b"50    9\n", b"50    9\n", 1)


def test_the_last_of_several_writers_is_trusted_only_once_all_have_left():
    for is_over in (True, False):
        looks = Looks(habit=Habit()).hear("owwcowwc")
        values = looks.read(TIDY, b"1280", 4, is_over=is_over)
        assert (values == [b"1280"] and not looks.guessed) == is_over


@pytest.mark.parametrize(
    "holds, values",
    [
        (b"        +1\n+2\n", [b"+1", b"+2"]),
        (b"+1\n+1\n        ", [b"+1", b"+1"]),  # before we had appended the room
        (b"+1\n+1\n", [b"+1\n+1"]),  # `>` leaves only one writer's, so this is one bad value
    ],
)
def test_appended_steps_count_though_all_their_events_merged(holds, values):
    looks = Looks("step", Habit()).hear("owc")
    writes = 1 if len(holds) > 8 else 2
    held = b" " * (14 if holds.endswith(b" ") else 8)
    assert looks.read(held, holds, writes, is_over=True) == values


def test_each_echo_of_a_crowd_is_delivered_once():
    looks = Looks("step", Habit()).hear("oowwc")
    assert looks.read(b" " * 8, b"+1\n", 2) == [b"+1"]
    assert looks.hear("w").read(b"+1\n", b"+1\n", 1) == [b"+1"]
    assert looks.hear("w").read(b"+1\n", b"+1\n", 1) == []


def test_each_of_a_crowd_that_does_not_truncate_is_delivered():
    looks = Looks("step", Habit()).hear("oowc")
    assert looks.read(b" " * 8, b"+1\n     ", 1) == [b"+1"]
    assert looks.hear("w").read(b"+1\n     ", b"+1\n     ", 1) == [b"+1"]


@pytest.mark.parametrize(
    "seen, made_up",
    [([b"+1\n"], 3), ([b"+1\n", b"+1"], 2), ([b"+2\n", b"+1\n"], 0), ([b"toggle\n"], 0), ([], 0)],
)
def test_lost_steps_are_made_up_only_if_all_that_were_seen_are_alike(seen, made_up):
    delivered = Delivered()
    for value in seen:
        delivered.add(value)
    assert delivered.overwritten(form_of("step"), writers=4) == seen[-1:] * made_up


def test_a_value_that_made_no_sense_is_read_again_whatever_the_event_could_be():
    looks = Looks(habit=Habit(position=0, seeks=False, lines=True))
    assert looks.read(TIDY, b"128\n0\n9\n", 1) == [b"128\n0"]
    assert looks.read(TIDY, TIDY, 1) == [b"128", b"0"]


def test_a_0_that_follows_a_descriptors_first_value_is_found():
    looks = Looks(habit=Habit())
    assert looks.read(TIDY, b"50    9\n", 1) == [b"50"]
    assert looks.read(b"50    9\n", b"50    9\n", 1)[-1] == b"0"


@pytest.mark.parametrize(
    "events, is_race_on, echoes",
    [
        ("owwc", True, 1),
        ("owwwc", False, 1),  # its newline came by itself
        ("oowwwwc", False, 2),  # two closes as one
        ("wwowwc", False, 2),  # the first one's open and close merged with ours
        ("owwcowwwwc", False, 3),
        ("oowwwwwwwwc", False, 2),  # one of them wrote a byte at a time
        ("oowwcwc", False, 1),  # one of them had no value
        ("oowwcwc", True, 2),  # two writes as one
        ("ooowwcwcwc", True, 1),
    ],
)
def test_counting_the_echoes_of_a_crowd(events, is_race_on, echoes):
    assert count_echoes(Looks().hear(events).tally, True, is_race_on) == echoes


def test_a_crowd_is_remembered_through_a_long_quiet():
    looks = Looks().hear("oowwcw")
    looks.tally.start_over()
    assert count_echoes(looks.hear("c").tally, True, is_race_on=False) == 1


@pytest.mark.parametrize(
    "held, holds, lines",
    [
        (b"  ", b"  +1\n+2", []),  # a line is under way
        (b"+1\n", b"+2\n+3\n", []),  # one wrote over another
        (b" ", b" +1\n+2\n", [b"+1\n", b"+2\n"]),
        (b"      ", b"+1\n00\n", []),  # it has not grown
        (b"", b"+1\n0\n", []),
    ],
)
def test_lines_count_as_appended_only_if_none_can_hide_another(held, holds, lines):
    assert appended_lines(held, holds) == lines
