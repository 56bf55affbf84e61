"""The decoder, against a model of a file and of a client with each habit."""

from hypothesis import given, settings
from hypothesis import strategies as st

from habits import HABITS
from ledd.folders.forms import form_of
from ledd.tree.values.decode import decode
from ledd.tree.values.padding import Habit, lay_out

LEVELS = st.integers(0, 128).map(str)
PAIRS = st.lists(st.tuples(st.integers(0, 128), st.integers(0, 2000)), min_size=2, max_size=9)
VALUES = {
    "brightness": LEVELS,
    "trigger": st.sampled_from(["none", "timer", "default", "default-on", "input-events"]),
    "delay_on": st.integers(0, 2**32 - 1).map(str),
    "repeat": st.sampled_from(["-1", "1", "11", "2147483647"]),
    "active": st.sampled_from("01"),
    "device_name": st.sampled_from(["lo", "eth0", "eth0.100", "enx0123456789a"]),
    "pattern": PAIRS.map(lambda pairs: " ".join(f"{a} {b}" for a, b in pairs)),
}
habits = st.sampled_from(HABITS)
thorough = settings(max_examples=2 * settings().max_examples)


class Model:
    def __init__(self, habit, name, text):
        self.client, self.form, self.known = habit, form_of(name, 128), Habit()
        self.show(text)
        self.position = self.writes = 0
        if habit.opens == "trunc":
            self.file, self.writes = b"", 1

    def show(self, text):
        self.held = self.file = lay_out(f"{text}\n".encode(), self.known, self.form)

    def write(self, value):
        data = value.encode() + self.client.end
        at = 0 if self.client.seeks else self.position
        at = len(self.file) if self.client.opens == "append" else at
        self.file = self.file[:at].ljust(at, b"\0") + data + self.file[at + len(data) :]
        self.position, self.writes = at + len(data), self.writes + 1

    def look(self, is_counted=True):
        writes = self.writes if is_counted else None
        reading = decode(self.held, self.file, writes, self.known, self.form)
        self.held, self.known, self.writes = self.file, reading.habit, 0
        return [value.decode().strip() for value in reading.values], reading.guessed

    def settle(self, values):
        for value in values:
            self.write(value)
            assert self.look() == ([value], False)
            self.show(value)


@thorough
@given(habits, st.data())
def test_any_value_that_has_time_to_itself_is_exact(habit, data):
    name = data.draw(st.sampled_from(list(VALUES)))
    model = Model(habit, name, data.draw(VALUES[name]))
    for value in data.draw(st.lists(VALUES[name], min_size=1, max_size=8)):
        model.settle([value])
        if data.draw(st.booleans()):  # someone else changes it
            model.show(data.draw(VALUES[name]))


@thorough
@given(
    habits, st.lists(LEVELS, min_size=1, max_size=6), st.integers(1, 255).map(str), st.booleans()
)
def test_any_level_and_then_0_is_dark(habit, earlier, level, looks_between):
    model = Model(habit, "brightness", earlier[0])
    model.settle(earlier[1:])
    model.write(level)
    if looks_between:
        model.look()
    model.write("0")
    assert model.look()[0][-1] == "0"


@thorough
@given(habits, st.lists(LEVELS, min_size=1, max_size=5), st.lists(LEVELS, min_size=2, max_size=5))
def test_any_run_of_writes_is_exact_or_a_valid_guess(habit, earlier, run):
    model = Model(habit, "brightness", earlier[0])
    model.settle(earlier[1:])
    for value in run:
        model.write(value)
    values, guessed = model.look()
    assert values[-1] == run[-1] or (guessed and values[-1] in map(str, range(129)))
    model.show(values[-1])
    model.settle(run[:3])  # a wrong guess does not last


@given(habits.filter(lambda habit: habit.end), st.lists(LEVELS, min_size=2, max_size=12))
def test_any_lines_are_exact_with_no_text_put_back(habit, values):
    model = Model(habit, "brightness", values[0])
    for value in values[1:]:
        model.write(value)
        is_same = model.file == model.held  # then it may have been written in either place
        values, guessed = model.look()
        assert values == [value] or (is_same and guessed)
        if guessed:
            break


@thorough
@given(habits, st.lists(LEVELS, min_size=3, max_size=6))
def test_any_value_written_while_nobody_counted_is_applied(habit, values):
    model = Model(habit, "brightness", values[0])
    model.settle(values[1:-1])
    model.write(values[-1])
    assert model.look(is_counted=False)[0] == values[-1:] or model.file == model.held


@given(st.lists(LEVELS, min_size=1, max_size=4), st.sampled_from(HABITS))
def test_any_level_fits_a_read_of_8_bytes_for_a_writer_of_lines(values, habit):
    model = Model(habit._replace(end=b"\n"), "brightness", values[0])
    model.settle(values[1:])
    assert int(model.held[:8]) == int(values[-1])


def test_later_evidence_corrects_a_habit():
    model = Model(HABITS[1], "brightness", "40")
    for seeks in (True, False, True):
        model.client = model.client._replace(seeks=seeks)
        model.settle(["7", "8"])
        assert model.known.seeks is seeks


@given(st.binary(max_size=12), st.binary(max_size=12), st.none() | st.integers(0, 4), st.data())
def test_any_bytes_are_read_without_a_crash(held, holds, writes, data):
    habit = Habit(data.draw(st.integers(0, 14)), data.draw(st.none() | st.booleans()), bool(held))
    reading = decode(held, holds, writes, habit, form_of("brightness", 128))
    assert all(value in holds for value in reading.values)


@given(LEVELS, st.text("0123456789 x", min_size=1, max_size=12), st.sampled_from([b"", b"\n"]))
def test_any_value_after_a_truncation_is_taken_whole(text, value, end):
    model = Model(HABITS[0]._replace(opens="trunc", end=end), "brightness", text)
    model.write(value)
    assert model.look()[0] == [value.strip()]


def test_a_leading_space_survives_a_truncation_that_came_before_the_room():
    held, value = b" " * 16 + b"\n", b" two words\n"
    holds = value + held[len(value) :]
    assert decode(held, holds, 1, Habit(truncates=True), form_of("device_name")).values == [value]
