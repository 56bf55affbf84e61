"""Writers of `step` that are let in together, in scripted orders."""

import os
import random

import pytest

from ledd.folders.forms import form_of
from ledd.linux.inotify import CLOSE_WRITE, MODIFY, OPEN, Inotify
from scripted import SHELL, just_before, on

APPEND = os.O_WRONLY | os.O_APPEND
UP = (SHELL, b"+1\n")
SEEDS = range(40)


def race(script, writers, seed):
    """What is delivered for these, each a pair of flags and data, in an order that `seed` picks."""
    script.lamp.form = lambda name: form_of("step")
    delivered = []
    script.lamp.write = lambda name, data: delivered.append(data.strip())
    chance = random.Random(seed)

    def acts(client, data):
        client.wait()
        yield
        if data:
            client.write(data)
        yield
        client.close()

    clients = [(script.look_up("label", flags), data) for flags, data in writers]
    under_way = [acts(client, data) for client, data in clients]
    # A real writer that waits in `open` already counts as having the file open.
    pin = script.look_up("label", SHELL).wait()
    while under_way:
        each = chance.choice(under_way)
        if next(each, "done"):
            under_way.remove(each)
        if chance.random() < 0.3:
            script.run(chance.choice([0, 0, 1, 3]))
    pin.close()
    script.settle()
    return [value for value in delivered if value]


@pytest.mark.parametrize("writer", [UP, (SHELL, b"+1"), (APPEND, b"+1\n")])
def test_each_of_several_like_steps_counts(script, writer):
    for seed in SEEDS:
        assert race(script, [writer] * 5, seed) == [b"+1"] * 5


def test_a_crowd_is_counted_however_late_the_daemon_looks(script):
    script.lamp.form = lambda name: form_of("step")
    clients = [script.look_up("label", SHELL) for _ in range(100)]
    for client in clients:
        client.wait()
    for client in clients:
        client.write(b"+1\n").close()
    script.settle()
    assert script.lamp.values == [b"+1\n"] * 100


@pytest.mark.parametrize("flags", [SHELL, APPEND, os.O_RDWR])
@pytest.mark.parametrize("steps", [1, 2])
def test_writers_that_write_nothing_add_no_step(script, flags, steps):
    for seed in SEEDS:
        assert len(race(script, [UP] * steps + [(flags, b"")] * 4, seed)) <= steps


@pytest.mark.parametrize("other", [b"toggle", b"cycle 0 50%"])
def test_only_a_step_up_or_down_stands_in_for_a_lost_one(script, other):
    for seed in SEEDS:
        delivered = race(script, [UP, UP, (SHELL, other + b"\n")], seed)
        assert len(delivered) <= 3
        assert delivered.count(other) <= 1


def test_a_writer_that_is_slow_to_follow_the_others_still_reads_its_write(script):
    quick, slow = (script.look_up("brightness", SHELL) for _ in range(2))
    quick.wait()
    slow.wait()
    quick.write(b"5\n").close()
    script.run(200)
    slow.write(b"7\n").close()
    assert script.cat("brightness") == b"7\n"


def echoes(script, monkeypatch, writers, merged=()):
    """How many steps count, of writers that act in step. `merged`: the events that inotify drops.

    Only writers on two cores make it merge events, so here they are taken out of the queue instead.
    """
    script.lamp.form = lambda name: form_of("step")
    before = len(script.lamp.values)
    clients = [script.look_up("label", SHELL) for _ in range(writers)]
    assert not clients[0].enter()
    script.run(0)

    missing, read = list(merged), Inotify.read

    def read_all_but_the_merged(inotify):
        events = read(inotify)
        for event in [event for event in events if not event[3]]:  # from the inode's own watch
            if event[1] in missing:
                missing.remove(event[1])
                events.remove(event)
        return events

    for client in clients:
        assert client.enter()
    for client in clients:
        client.write(b"+1\n")
    for client in clients:
        client.close()
    with monkeypatch.context() as patch:
        patch.setattr(Inotify, "read", read_all_but_the_merged)
        script.run(5)
    assert not missing
    return len(script.lamp.values) - before


@pytest.mark.parametrize("merged", [[CLOSE_WRITE], [CLOSE_WRITE, CLOSE_WRITE]])
def test_writers_whose_closes_were_reported_as_one_all_count(script, monkeypatch, merged):
    assert echoes(script, monkeypatch, 1) == 1
    script.settle()
    assert echoes(script, monkeypatch, 4, merged) == 4


@pytest.mark.parametrize("writers", [2, 4])
@pytest.mark.parametrize(
    "merged", [[MODIFY], [MODIFY, CLOSE_WRITE], [OPEN, CLOSE_WRITE], [OPEN, MODIFY, CLOSE_WRITE]]
)
def test_scripts_that_keep_racing_lose_no_step_to_a_merged_event(
    script, monkeypatch, writers, merged
):
    assert echoes(script, monkeypatch, 2) == 2
    assert echoes(script, monkeypatch, writers, merged) == writers


@pytest.mark.parametrize("pieces", [[b"+1", b"\n"], [b"+", b"1", b"\n"]])
def test_a_lone_writer_that_takes_several_calls_makes_one_step(script, monkeypatch, pieces):
    assert echoes(script, monkeypatch, 2) == 2
    script.run(200)
    script.open("label", SHELL).write(*pieces).close()
    script.settle()
    assert script.lamp.values == [b"+1\n"] * 3


def test_an_empty_write_between_racing_scripts_makes_no_step(script, monkeypatch):
    assert echoes(script, monkeypatch, 2) == 2
    script.open("label", SHELL).close()
    script.settle()
    assert script.lamp.values == [b"+1\n"] * 2


@pytest.mark.parametrize("flags", [SHELL, APPEND])
@pytest.mark.parametrize("delay_ms", [3, 40, 200])
def test_a_straggler_is_not_wiped_by_the_text_going_back(script, monkeypatch, flags, delay_ms):
    script.lamp.form = lambda name: form_of("step")
    quick, slow = (script.look_up("label", flags) for _ in range(2))
    quick.wait()
    slow.wait()
    quick.write(b"+1\n").close()

    def go_on():
        slow.write(b"-20\n").close()
        slow.fd = None

    def is_the_lent_file(fd, *_):
        return slow.fd is not None and os.fstat(fd).st_ino == slow.inode

    with monkeypatch.context() as patch:
        just_before(patch, "pwrite", go_on, is_the_lent_file)
        script.run(delay_ms)
    if slow.fd is not None:
        go_on()
    script.settle()
    assert [value.strip() for value in script.lamp.values] == [b"+1", b"-20"]


def test_a_descriptor_that_came_with_an_echo_and_stays_gets_room_in_the_end(script):
    script.lamp.form = lambda name: form_of("step")
    quick, stays = script.look_up("label", SHELL), script.look_up("label", os.O_RDWR)
    script.lamp.write = lambda name, data: None
    quick.wait()
    stays.wait()
    quick.write(b"+1\n").close()
    script.run(250)
    assert stays.read().isspace()


@pytest.mark.parametrize("end", [b"", b"\n"])
@pytest.mark.parametrize("at", [0, None])
def test_steps_through_a_descriptor_that_came_with_an_echo(script, at, end):
    script.lamp.form = lambda name: form_of("step")
    delivered = []
    script.lamp.write = lambda name, data: delivered.append(data.strip())
    quick, stays = script.look_up("label", SHELL), script.look_up("label", os.O_RDWR)
    quick.wait()
    stays.wait()
    quick.write(b"+1\n").close()
    for step in (b"+10", b"+1", b"+1"):
        script.run(20)
        stays.write(step + end, at=at)
    script.settle()
    assert delivered == [b"+1", b"+10", b"+1", b"+1"]


def test_appended_steps_are_not_wiped_while_the_first_writer_is_slow_to_close(script, monkeypatch):
    script.lamp.form = lambda name: form_of("step")
    delivered = []
    script.lamp.write = lambda name, data: delivered.append(data.strip())
    first, second = (script.look_up("label", APPEND) for _ in range(2))
    first.wait().write(b"+1\n")
    to_come = [lambda: second.wait().write(b"+2\n").close()]

    with monkeypatch.context() as patch:
        just_before(patch, "ftruncate", lambda: to_come.pop()(), on(first))
        script.run(20)
    for write in to_come:
        write()
    first.close()
    script.settle()
    assert delivered == [b"+1", b"+2"]


@pytest.mark.parametrize("writers, times", [(2, 2), (4, 5)])
def test_merges_in_a_row_lose_no_step(script, monkeypatch, writers, times):
    assert echoes(script, monkeypatch, 2) == 2
    for _ in range(times):
        assert echoes(script, monkeypatch, writers, [CLOSE_WRITE]) == writers


def test_racing_programs_that_truncate_after_each_step_add_none(script):
    script.lamp.form = lambda name: form_of("step")
    for writers in (4, 1, 2, 3, 1):
        clients = [script.look_up("label", SHELL) for _ in range(writers)]
        for client in [client.wait() for client in clients]:
            os.ftruncate(client.write(b"+1\n").fd, 3)
            client.close()
        script.run(5)
    assert script.lamp.values == [b"+1\n"] * 11


def test_a_race_is_forgotten_by_the_time_a_slow_writer_writes(script, monkeypatch):
    assert echoes(script, monkeypatch, 2) == 2
    writer = script.open("label", SHELL)
    script.run(5000)
    writer.write(b"+1", b"\n").close()
    script.settle()
    assert len([value for value in script.lamp.values if value.strip()]) == 3


def test_a_wiped_step_does_not_turn_the_led_off(script, monkeypatch):
    script.lamp.form = lambda name: form_of("step")
    client = script.open("label", os.O_RDWR)
    script.run(50)
    client.write(b"+1\n", at=0)
    just_before(monkeypatch, "pwrite", lambda: client.write(b"+1\n", at=0), on(client))
    script.settle()
    assert script.lamp.values == [b"+1\n"] and len(script.lamp.guesses) == 1


def test_a_step_whose_event_is_late_counts_once(script, monkeypatch):
    script.lamp.form = lambda name: form_of("step")
    first, second = (script.look_up("label", SHELL) for _ in range(2))
    pin = script.look_up("label", os.O_WRONLY)  # the second counts as open while it waits
    first.wait()
    pin.wait()
    first.write(b"+1\n").close()
    script.turn()
    second.wait().write(b"+1\n")

    late, read = [], Inotify.read

    def read_all_but_the_last_write(inotify):
        events = read(inotify)
        if events and events[-1][1] == MODIFY and not late:
            late.append(events.pop())
        return events

    with monkeypatch.context() as patch:
        patch.setattr(Inotify, "read", read_all_but_the_last_write)
        script.turn()
    with monkeypatch.context() as patch:
        patch.setattr(Inotify, "read", lambda _: [late.pop()] if late else [])
        script.turn()
    second.close()
    pin.close()
    script.settle()
    assert [value.strip() for value in script.lamp.values] == [b"+1"] * 2
