"""The decoder, case by case. Each story is played on a model of a file, which knows the truth."""

import pytest

from habits import HABITS
from ledd.folders.forms import form_of
from ledd.tree.values.decode import Reading, decode
from ledd.tree.values.padding import Habit, held_before, lay_out

CLIENTS = {str(habit): habit for habit in HABITS}
LEVEL = form_of("brightness", 128)
LENT = b"     40\n"


class Story:
    """Plays a story such as "rdwr-on-bare brightness: 40, 7, look, tidy, 8, 9, look".

    That is the client's habit, the file, its text, and then the steps. At `look` the daemon reads
    with the right count, at `lag` with one report still to come, and at `uncounted` with none. At
    `tidy` it puts the text back. `truncate` is the client's ftruncate(). The rest are its writes.
    """

    def __init__(self, story):
        head, _, steps = story.partition(": ")
        client, name = head.split()
        self.text, *steps = steps.split(", ")
        self.client = CLIENTS[client]
        self.form = form_of(name, 128)
        self.known = Habit()
        self.position = self.count = 0
        self.tidy()
        if self.client.opens == "trunc":
            self.truncate()
        for step in steps:
            if step in ("look", "lag", "uncounted", "tidy", "truncate"):
                getattr(self, step)()
            else:
                self.write(step)

    def write(self, value):
        data = value.encode() + self.client.end
        at = 0 if self.client.seeks else self.position
        if self.client.opens == "append":
            at = len(self.file)
        self.file = self.file[:at].ljust(at, b"\0") + data + self.file[at + len(data) :]
        self.position = at + len(data)
        self.count += 1
        self.text = value

    def truncate(self):
        self.file = b""
        self.count += 1

    def tidy(self):
        self.held = self.file = lay_out(f"{self.text}\n".encode(), self.known, self.form)

    def look(self):
        self.read(self.count)

    def lag(self):
        self.read(self.count - 1)

    def uncounted(self):
        self.read(None)

    def read(self, writes):
        self.reading = decode(self.held, self.file, writes, self.known, self.form)
        self.held = self.file
        self.known = self.reading.habit
        self.count = 0

    @property
    def is_right(self):
        return self.reading.values[-1:] == [self.text.encode() + self.client.end]

    @property
    def is_sure(self):
        return self.is_right and not self.reading.guessed

    @property
    def is_prompt(self):
        return self.is_sure and not self.reading.early

    @property
    def is_owned_up_to(self):
        """A guess, which says so and is at least a usual value."""
        return self.reading.guessed and bool(self.form.is_usual(self.reading.values[-1].strip()))

    @property
    def is_habit_learnt(self):
        return self.known.position == self.position and self.known.seeks is self.client.seeks


@pytest.mark.parametrize(
    "story",
    [
        "append-on-bare brightness: 0, 4, 0, look",
        "rdwr-on-bare active: 1, 0, 0, look",
        "rdwr-on-bare brightness: 12, 0, lag, tidy, 12, look",
        "rdwr-on-bare brightness: 2, 10, 50, 11, look, tidy, 10, look",
        "rdwr-on-bare brightness: 4, 95, 0, 1, look, tidy, 0, 100, look, 11, look",
        "rdwr-on-bare brightness: 40, 3, 40, 40, look, tidy, 3, look",
        "rdwr-on-bare device_name:  a b,  a b, look",
        "rdwr-on-line active: 0, 1, 1, look, tidy, truncate, 0, look, 1, look",
        "rdwr-on-line brightness: 0, 62, look, 10, uncounted",
        "rdwr-on-line brightness: 11, 0, 11, look",
        "rdwr-on-line device_name:  a b,  a b, eth0, lo, lag, truncate, lo,  a b, look",
        "rdwr-seek-bare active: 0, 1, 0, look",
        "rdwr-seek-bare active: 1, 0, look, 0, 0, look",
        "rdwr-seek-bare brightness: 2, 0, 0, 0, look, 2, 0, look",
        "rdwr-seek-line active: 0, 1, 1, 0, look, 0, look",
        "trunc-on-line active: 0, 1, 0, look, truncate, 1, look",
        "trunc-on-line trigger: bad, bad, none, look",
        "wronly-on-bare brightness: 100, 2, 100, look, 255, look",
        "wronly-on-line active: 0, 1, 0, 0, look, 0, 1, lag",
        "wronly-on-line brightness: 100, 1, 100, 0, look",
        "wronly-on-line device_name: eth0,  a b, look",
    ],
)
def test_a_story_that_is_read_at_once(story):
    assert Story(story).is_prompt


@pytest.mark.parametrize(
    "story",
    [
        "trunc-on-line brightness: 2, 1, look, 2, lag",
        "wronly-on-bare brightness: 1000, 1000, look",
        "wronly-seek-bare pattern: 128 5 128 5, 128 5\n128 5, look",
    ],
)
def test_a_story_that_is_read_with_no_guess(story):
    assert Story(story).is_sure


@pytest.mark.parametrize(
    "story",
    [
        "trunc-on-line brightness: 61, 1, 9, look",
        "trunc-seek-bare brightness: 6, 2, 61, look",
        "wronly-seek-bare brightness: 10, 10, look, x, look",
        "wronly-seek-line brightness: 1000, 1000, 0, 1000, 0, 1000, look, 1000, look",
    ],
)
def test_a_story_that_is_guessed_right(story):
    assert Story(story).is_right


@pytest.mark.parametrize(
    "story",
    [
        "append-on-bare brightness: 3, 12, look, 12, uncounted",
        "rdwr-on-bare brightness: 10, 10, 0, look",
        "rdwr-on-line brightness: 2, 2, 1, look",
        "rdwr-seek-bare brightness: 0, 9, lag, 72, uncounted",
        "rdwr-seek-bare brightness: 61, 123, look, 1, look",
        "wronly-on-bare brightness: 19, 55, 8, 19, look",
        "wronly-on-bare brightness: 255, 255, 255, look, 72, 72, 255, look",
        "wronly-on-line delay_on: 50, 123456, 5, uncounted",
    ],
)
def test_a_story_whose_guess_is_owned_up_to(story):
    assert Story(story).is_owned_up_to


@pytest.mark.parametrize(
    "story",
    [
        "rdwr-on-bare active: 1, 0, 0, look",
        "rdwr-on-bare brightness: 10, 10, 255, look",
        "rdwr-on-line active: 0, 0, 0, look, 0, 0, look",
        "rdwr-seek-line brightness: 0, 5, 0, 0, look",
        "trunc-on-bare active: 0, 1, look, 1, uncounted",
        "trunc-on-bare trigger: bad, bad, bad, look",
        "trunc-on-line active: 1, 1, 1, 1, 1, 1, look",
        "trunc-seek-bare active: 1, 0, 1, lag, 1, 0, look",
        "trunc-seek-bare active: 1, 0, look, 0, look",
        "trunc-seek-bare brightness: 9, 9, uncounted, x, 9, 9, uncounted, tidy, x, uncounted",
        "trunc-seek-line device_name: eth0, lo, lag,  a b, look",
        "wronly-on-bare brightness: 0, 0, 40, 0, 40, 0, look",
        "wronly-on-line active: 0, 1, 0, 0, look",
        "wronly-seek-line brightness: 128, 128, 128, 26, look, tidy, truncate, 26, look",
    ],
)
def test_a_story_that_shows_the_habit(story):
    assert Story(story).is_habit_learnt


@pytest.mark.parametrize(
    "text, habit, name, spaces",
    [
        (b"1\n", Habit(), "active", 6),
        (b"1234567\n", Habit(), "active", 4),
        (b"123456\n", Habit(lines=True), "delay_on", 1),
        (b"1234567\n", Habit(lines=True, position=3), "delay_on", 10),
        (b"1234567\n", Habit(seeks=True, position=3), "delay_on", 10),
        (b"1234567\n", Habit(seeks=False, position=3), "delay_on", 13),
        (b"40\n", Habit(position=11), "brightness", 15),
        (b"40\n", Habit(position=12), "brightness", 5),
    ],
)
def test_the_room_before_the_text(text, habit, name, spaces):
    assert lay_out(text, habit, form_of(name, 128)) == b" " * spaces + text


def test_a_text_that_nobody_would_write_was_not_written():
    text = b"[none] timer\n"
    assert held_before(text, text, form_of("trigger")) == text


@pytest.mark.parametrize(
    "holds, writes, accounted",
    [(LENT, 0, 0), (LENT, None, 0), (b"", 1, 1), (b"", 2, 1), (b"", None, 1), (b"     4", 1, 1)],
)
def test_no_value_is_found_where_none_was_written(holds, writes, accounted):
    reading = decode(LENT, holds, writes, Habit(), LEVEL)
    assert reading == ([], Habit(truncates=holds != LENT), False, False, accounted)


def test_a_report_with_no_trace_is_no_value_for_a_writer_that_writes_on():
    habit = Habit(position=2, seeks=False)
    assert decode(LENT, LENT, 1, habit, LEVEL) == ([], habit, False, False, 0)


def test_a_program_may_write_back_all_that_it_read():
    assert decode(LENT, LENT, 1, Habit(), LEVEL).values[-1].strip() == b"40"


@pytest.mark.parametrize(
    "held, holds, writes, values, is_early, accounted",
    [
        (LENT, b"7\n", 2, [b"7\n"], False, 2),
        (LENT, b"7\n", 1, [b"7\n"], True, 2),
        (LENT, b"7\n", 0, [b"7\n"], True, 2),
        (b"", b"7\n", 1, [b"7\n"], False, 1),
        (b"", b"\n", 1, [b"\n"], False, 1),
        (LENT, b"7", 2, [b"7"], False, 2),
        (LENT, b"7    40\n", 0, [b"7"], True, 1),
        (LENT, b"7\n8\n 40\n", 1, [b"7\n8\n"], True, 1),
        (LENT, b"7\n\n  40\n", 1, [b"7\n\n"], True, 1),
        (LENT, b"7\n8\n", 3, [b"7\n", b"8\n"], False, 3),
        (LENT, b"17\n18\n1", 4, [b"17\n", b"18\n", b"1"], True, 4),
        (LENT, b"17\n1", 3, [b"17\n", b"1"], True, 3),
        (b"", b"17\n18\n19\n", 2, [b"17\n", b"18\n", b"19\n"], False, 3),
        (b"", b"17\n18\n19\n20\n", 2, [b"17\n18\n19\n20\n"], True, 1),
        (b"", b"17\n\n18\n", 3, [b"17\n", b"18\n"], False, 2),
        (b"", b"\n\n", 2, [b"\n\n"], True, 1),
        (b"", b"\x007", 1, [b"\x007"], False, 1),
    ],
)
def test_what_is_read_and_whether_to_look_again(held, holds, writes, values, is_early, accounted):
    reading = decode(held, holds, writes, Habit(seeks=False), LEVEL)
    assert (reading.values, reading.early, reading.writes) == (values, is_early, accounted)
    assert not reading.guessed


@pytest.mark.parametrize(
    "held, holds, writes, before, after",
    [
        (LENT, b"", 1, Habit(2), Habit(2, truncates=True)),
        (LENT, b"7", 2, Habit(5, False), Habit(1, False, truncates=True)),
        (LENT, b"\0\0\0\0\0\0\0\0\x007", 2, Habit(9), Habit(10, False, truncates=True)),
        (b"", b"7\n", 1, Habit(truncates=True), Habit(2, None, True, True)),
        (b"", b"7\n", 1, Habit(), Habit(2, None, True)),
        (b"", b"7", 1, Habit(3, True), Habit(1, True)),
        (LENT, LENT + b"7", 1, Habit(), Habit(1 << 20, False)),
        (LENT, LENT + b"7", 1, Habit(8), Habit(9, False)),
        (LENT, LENT + b"7\n", 1, Habit(), Habit(10, False, True)),
    ],
)
def test_what_is_learnt_of_a_descriptor(held, holds, writes, before, after):
    assert decode(held, holds, writes, before, LEVEL).habit == after


def test_the_fields_of_a_habit_are_as_in_the_notes_of_released_daemons():
    assert Habit._fields == ("position", "seeks", "lines", "truncates")
    assert list(Habit()) == [0, None, False, False]


@pytest.mark.parametrize(
    "name, held, holds, writes, habit, values",
    [
        # A level beyond the scale and then 0 fill the room, and are no truncation.
        ("brightness", b"    128\n", b"3000128\n", 2, Habit(), [b"0"]),
        # The shell's `>`, and a value of just the size that the file had.
        ("delay_on", LENT, b"bad one\n", 2, Habit(), [b"bad one\n"]),
        ("brightness", LENT, b"100000\n\n", 2, Habit(), [b"100000\n"]),
        ("brightness", b"    128\n", b"3000028\n", 2, Habit(), [b"3000028\n"]),
        # Or of more.
        ("pattern", LENT, b"1 50\n9 50\n", 2, Habit(), [b"1 50\n9 50\n"]),
        # A descriptor that an earlier daemon left, beyond the end of the file.
        ("brightness", LENT, LENT + b"\0\0" + b"7", 1, Habit(), [b"7"]),
        ("brightness", LENT, LENT + b"\0\0" + b"7\n", 1, Habit(), [b"7\n"]),
        # What is no usual value is handed on, to be refused.
        ("brightness", b"128  40\n", b"x28  40\n", None, Habit(3, True), [b"x"]),
        ("brightness", b"", b"\0\0\0", 2, Habit(), [b"\0\0\0"]),
        ("brightness", b"7" * 40, b"7" + b"8" * 40, 1, Habit(40, True), [b"7" + b"8" * 40]),
        # With no count, several lines are one value only if they make a pattern.
        ("pattern", b"", b"1 50\n9 50\n", None, Habit(), [b"1 50\n9 50\n"]),
        ("pattern", b"", b"bad\n9 50\n", None, Habit(seeks=False), [b"bad\n", b"9 50\n"]),
        ("multi_intensity", b"", b"1\n2\n3\n", None, Habit(seeks=False), [b"1\n", b"2\n", b"3\n"]),
        # Spaces before a value are part of it only in the first write after O_TRUNC.
        ("keypress", LENT, b" a\n  40\n", 1, Habit(0, False, False, True), [b" a\n"]),
        ("keypress", LENT, b" a\n  40\n", 1, Habit(0, False, False, False), [b"a\n"]),
        ("keypress", LENT, b"  a\n 40\n", 1, Habit(1, False, False, True), [b"a\n"]),
        ("keypress", b"    ", b"    a\n", 1, Habit(0, False, False, True), [b"a\n"]),
        # A line lands on an earlier one, and only its first byte differs.
        ("brightness", b"7\n8\n", b"7\n9\n", 1, Habit(2, False, True), [b"9\n"]),
        # A writer of lines leaves out its newline, and the file has none further on.
        ("brightness", b"128", b"528", 1, Habit(3, True, True), [b"528"]),
        # A line that fell on its like is taken if the count calls for one or two more.
        ("brightness", b"1\n8\n", b"7\n8\n", 3, Habit(0, False, True), [b"7\n", b"8\n"]),
        ("brightness", b"1\n8\n", b"7\n8\n", 4, Habit(0, False, True), [b"7\n"]),
        ("brightness", b"1\n8\n", b"7\n8\n", None, Habit(0, False, True), [b"7\n"]),
    ],
)
def test_an_odd_write(name, held, holds, writes, habit, values):
    assert decode(held, holds, writes, habit, form_of(name, 128, colors=3)).values == values


@pytest.mark.parametrize(
    "held, holds, writes",
    [
        (b"1\n8\n", b"7\n8\n", 2),  # a seeker's 7 over its 1, or 7 and then 8 over its like
        (b"1\n8\n", b"7\n8\n", 3),
    ],
)
def test_a_line_that_may_have_fallen_on_its_like_is_a_guess(held, holds, writes):
    assert decode(held, holds, writes, Habit(lines=True), LEVEL).guessed


def test_a_reading_claims_nothing_unless_it_is_told_to():
    assert Reading([], Habit()) == ([], Habit(), False, False, 0)


def test_an_untouched_room_shows_the_text_that_an_earlier_daemon_had():
    assert held_before(b"    128\n7\n", b"40\n", LEVEL) == b"    128\n"


def test_uncounted_lines_from_a_writer_of_bare_values_are_a_guess():
    assert decode(b"", b"1\n2\n3\n4\n", None, Habit(1, False), LEVEL).guessed


def test_blank_values_that_differ_are_a_guess():
    """A seeker wrote a space and a newline, or someone appended the newline."""
    assert decode(b" ", b" \n", 1, Habit(lines=True), LEVEL).guessed


@pytest.mark.parametrize("holds, habit", [(b" 7", Habit()), (b"7100\n\n", Habit(lines=True))])
def test_writes_that_change_nothing_and_fit_either_habit_show_none(holds, habit):
    assert decode(holds, holds, 2, habit, LEVEL).habit.seeks is None
