"""The daemon is killed in the midst of a write, and the next one finds what that left."""

import os
from itertools import product

import pytest

from mishaps import modes, start_as, stored
from scripted import SHELL, just_before
from support import sample


@modes
@pytest.mark.parametrize("name", ["brightness", "twin"])
def test_two_writes_within_one_tick_of_the_clock_keep_their_order(script, mode, name):
    script.echo("twin", 5)  # its inode is away from the name, and has not been read
    script.kill()
    script.path(name).write_text("0\n")
    for path in stored(script, "lamp|"):
        if path.read_text() in ("5\n", "0\n"):
            os.utime(path, ns=(0, 10**9 + 1))

    start_as(script, mode)
    assert script.lamp.values == [b"5\n", b"0\n"]


@modes
@pytest.mark.parametrize(
    "value, was_applied", sample(product([b"0\n", b"0", b"100\n", b"100"], [False, True]), 3)
)
def test_the_text_that_we_appended_to_a_quick_write_is_no_value(
    script, monkeypatch, mode, value, was_applied
):
    writer = script.look_up("brightness", SHELL)

    def write_first():
        assert writer.enter()
        writer.write(value).close()

    def die(*_):
        raise SystemExit

    assert not writer.enter()
    just_before(monkeypatch, "write", write_first)
    script.lamp.on_write = die
    with pytest.raises(SystemExit):
        script.turn()
    script.kill()
    assert value + b"     40\n" in [path.read_bytes() for path in stored(script, "lamp|")]

    script.lamp.on_write = lambda *_: None
    script.lamp.writes.clear()
    script.lamp.level = int(value) if was_applied else 40
    start_as(script, mode)
    assert script.lamp.values == [value] and not script.lamp.guesses


@modes
@pytest.mark.parametrize(
    "value, levels",
    sample(
        product([b"7\n", b"12\n", b"100\n", b"7", b"100"], [(40, 40), (40, 100), (128, 128)]), 4
    ),
)
def test_the_text_that_a_write_left_standing_is_no_value(script, mode, value, levels):
    old, saved = levels
    script.lamp.set(old)
    script.settle()
    script.open("brightness", os.O_WRONLY).write(value).close()
    script.kill()

    script.lamp.level = saved
    start_as(script, mode)
    assert script.lamp.values == [value] and not script.lamp.guesses


@modes
@pytest.mark.parametrize("value", ["a  b\n", "one two three\n", "100 200\n"])
def test_spaces_in_a_value_written_with_no_daemon_are_not_taken_for_room(script, mode, value):
    script.kill()
    script.path("label").write_text(value)
    start_as(script, mode)
    assert script.lamp.values == [value.encode()]


@modes
def test_lines_appended_with_no_daemon_may_end_as_the_text_does(script, mode):
    script.lamp.set(0)
    script.settle()
    script.kill()
    with script.path("brightness").open("a") as file:
        file.write("100\n0\n")
    start_as(script, mode)
    assert script.lamp.values[-1] == b"0\n"
