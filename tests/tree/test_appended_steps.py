"""A line in `step` is a value of its own, wherever in the file it lands."""

import os

import pytest

from ledd.folders.forms import form_of
from scripted import SHELL, just_before

APPEND = os.O_WRONLY | os.O_APPEND


def steps_of(script):
    """`label` becomes a step file. Returns the list of what is delivered to it."""
    delivered = []
    script.lamp.form = lambda name: form_of("step")
    script.lamp.write = lambda name, data: delivered.append(data.strip().decode())
    return delivered


@pytest.mark.parametrize("closes", [False, True])
@pytest.mark.parametrize("early", [0, 1, 2, 3])
@pytest.mark.parametrize("steps", ["+2 +1 +3", "+1 0 +1", "toggle 10%- 50%", "+1 junk +2"])
def test_appended_lines_count_however_many_come_before_the_padding(
    script, monkeypatch, steps, early, closes
):
    delivered = steps_of(script)
    writers = [(script.look_up("label", APPEND), step) for step in steps.split()]

    def write(some):
        for client, step in some:
            assert client.enter()
            client.write(f"{step}\n".encode())
            if closes:
                client.close()

    assert not writers[0][0].enter()
    just_before(monkeypatch, "write", lambda: write(writers[:early]))
    pin = script.look_up("label", APPEND).wait()
    write(writers[early:])
    pin.close()
    script.settle()
    assert delivered == steps.split()


@pytest.mark.parametrize("flags", [SHELL, APPEND, os.O_RDWR])
@pytest.mark.parametrize("steps", ["+2 +1", "5 +1 0", "+1 +1 toggle"])
def test_each_line_of_one_write_is_a_step(either, flags, steps):
    delivered = steps_of(either)
    either.open("label", flags).write(steps.replace(" ", "\n").encode() + b"\n").close()
    either.settle()
    assert delivered == steps.split()


def test_each_line_of_a_file_that_is_renamed_there_is_a_step(either):
    delivered = steps_of(either)
    either.path(".new").write_text("+2\n\n+1\n")
    either.path(".new").rename(either.path("label"))
    either.settle()
    assert delivered == ["+2", "+1"]


@pytest.mark.parametrize("flags", [SHELL, os.O_WRONLY])
def test_what_is_left_of_an_overwritten_step_is_no_step(script, flags):
    delivered = steps_of(script)
    first, second = (script.look_up("label", flags) for _ in range(2))
    first.wait()
    second.wait()
    first.write(b"+100\n").close()
    second.write(b"+1\n").close()
    script.settle()
    assert set(delivered) == {"+1"}


def test_in_relaxed_mode_lines_that_were_applied_are_not_all_applied_again(relaxed):
    delivered = steps_of(relaxed)
    for _ in range(4):
        relaxed.open("label", APPEND).write(b"+1\n").close()
        relaxed.run(3)
    os.utime(relaxed.path("label"), ns=(0, 1))  # as a write leaves it that we had read already
    relaxed.open("label", APPEND).close()
    relaxed.settle()
    assert delivered == ["+1"] * 4
