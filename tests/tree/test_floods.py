"""A stream of data with no newline is refused. Thousands of real values are not taken for one."""

import os
from itertools import product

import pytest

from ledd.folders.forms import form_of
from ledd.tree.values.decode import decode
from ledd.tree.values.padding import Habit
from support import sample, wait_for

TOO_LONG = "4096 bytes at most"
LENT = b"     40\n"
BARE_WRITER = Habit(position=2, seeks=False)


@pytest.mark.parametrize(
    "last_stage", sample(["cat", "dd obs=512", "dd obs=4096", "dd obs=65536"], 1)
)
def test_3_mb_of_a_digit_are_refused(daemon, last_stage):
    daemon.write("status/brightness", 5)
    daemon.sh(rf"head -c 3000000 /dev/zero | tr '\0' 7 | {last_stage} > brightness")
    wait_for(lambda: daemon.read("status/error"))
    assert daemon.levels(3) == [5]
    assert "ran together" not in daemon.log


@pytest.mark.parametrize(
    "name, flags", sample(product(["brightness", "delay_on"], [os.O_TRUNC, os.O_APPEND, 0]), 1)
)
def test_blocks_that_are_seen_together_are_refused(daemon, name, flags):
    daemon.write("status/trigger", "timer")
    before = daemon.read("status/delay_on")
    fd = os.open(daemon.path(f"status/{name}"), os.O_WRONLY | flags)
    daemon.falls_asleep(0.05)
    with daemon.paused():
        for _ in range(20):
            os.write(fd, b"7" * 1024)
        os.close(fd)
    wait_for(lambda: TOO_LONG in daemon.read("status/error"))
    assert daemon.read("status/delay_on") == before
    assert "ran together" not in daemon.log


@pytest.mark.parametrize(
    "level, count", sample([(b"77", 3000), (b"100", 3000), (b"77", 20_000)], 1)
)
def test_thousands_of_bare_values_and_then_0_are_dark(daemon, level, count):
    """The longest run overflows inotify's queue, so that its writes are not counted."""
    fd = os.open(daemon.path("status/brightness"), os.O_WRONLY)
    os.write(fd, b"9")
    wait_for(lambda: daemon.level(3) == 9)
    with daemon.paused():
        for _ in range(count):
            os.write(fd, level)
        os.write(fd, b"0")
    wait_for(lambda: daemon.level(3) == 0)
    os.close(fd)
    assert TOO_LONG not in daemon.log


def read(run, writes, name="brightness"):
    return decode(LENT, b"  " + run, writes, BARE_WRITER, form_of(name, 128))


@pytest.mark.parametrize(
    "name, run, writes",
    [
        ("brightness", b"7" * 4097, 2),
        ("brightness", b"7" * 4097, 1364),  # even with one more they make 4095 bytes
        ("brightness", b"0" * 4097, 2),
        ("brightness", b"0" * 4097, 117),
        ("brightness", b"7" * 71, 2),
        ("brightness", b"107" * 100, 2),
        ("active", b"1" * 8192, 16),
        ("trigger", b"timer" * 1000, 2),
        ("delay_on", b"7" * 1024, 2),
        ("device_name", b"x" * 8192, 2),
        ("pattern", b"1 10 " * 2000, 2),
    ],
    ids=lambda each: f"{each[:3].decode()}x{len(each)}" if isinstance(each, bytes) else None,
)
def test_a_stream_comes_back_whole(name, run, writes):
    reading = read(run, writes, name)
    assert reading.values == [run]
    assert reading.early and not reading.guessed
    assert reading.habit == Habit(position=2 + len(run), seeks=False)


@pytest.mark.parametrize(
    "run, writes, last",
    [
        (b"77" * 3000 + b"0", 3001, b"0"),
        (b"77" * 3000 + b"0", None, b"0"),
        (b"1000" * 3000 + b"0", 3001, b"0"),  # levels beyond the scale
        (b"7" * 4095 + b"0", 2, b"0"),
        (b"111" * 2000, 1999, b"111"),  # the last report is still to come
        (b"7" * 8192, None, b"77"),
        (b"7" * 4096, 1000, b"77"),
        (b"7" * 70, 2, b"77"),
    ],
    ids=lambda each: f"{each[:3].decode()}x{len(each)}" if isinstance(each, bytes) else None,
)
def test_what_may_be_values_is_no_stream(run, writes, last):
    assert read(run, writes).values == [last]


@pytest.mark.parametrize("name", ["brightness", "delay_on", "trigger"])
def test_an_uncounted_stream_on_a_new_descriptor_comes_back_whole(name):
    run = b"7" * 8192
    assert decode(LENT, run, None, Habit(), form_of(name, 128)).values == [run]


def test_long_lines_are_no_stream():
    line = b"7" * 99 + b"\n"
    assert read(line * 2, 2).values == [line, line]


@pytest.mark.parametrize("value, is_early", [(b"128", False), (b"7777", True), (b"7777\n", False)])
def test_a_long_bare_value_waits_for_more(value, is_early):
    reading = decode(b"", value, 1, Habit(), form_of("brightness", 128))
    assert (reading.values, reading.early) == ([value], is_early)
