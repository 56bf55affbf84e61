"""Writers of `step` that are let in together, in scripted orders."""

import os
import random

import pytest

from ledd.folders.forms import form_of
from scripted import SHELL, just_before, on
from support import sample

APPEND = os.O_WRONLY | os.O_APPEND
UP = (SHELL, b"+1\n")
SEEDS = sample(range(40), 5)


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


def echoes(script, writers, merged=()):
    """How many steps count, of writers that act in step.

    Each deed in `merged` is reported as one for two of them, or for three if it is there twice.
    """
    script.lamp.form = lambda name: form_of("step")
    before = len(script.lamp.values)
    clients = [script.look_up("label", SHELL) for _ in range(writers)]
    assert not clients[0].enter()
    script.run(0)

    def merging(at, *deeds):
        return script.reports.merged(*[deed for deed in deeds if at < merged.count(deed)])

    for at, client in enumerate(clients):
        with merging(at, "open", "write"):
            assert client.enter()
    for client in clients:
        client.write(b"+1\n")
    for at, client in enumerate(clients):
        with merging(at, "close"):
            client.close()
    script.run(5)
    return len(script.lamp.values) - before


@pytest.mark.parametrize("merged", [["close"], ["close", "close"]])
def test_writers_whose_closes_were_reported_as_one_all_count(script, merged):
    assert echoes(script, 1) == 1
    script.settle()
    assert echoes(script, 4, merged) == 4


@pytest.mark.parametrize("writers", [2, 4])
@pytest.mark.parametrize(
    "merged", [["write"], ["write", "close"], ["open", "close"], ["open", "write", "close"]]
)
def test_scripts_that_keep_racing_lose_no_step_to_a_merged_event(script, writers, merged):
    assert echoes(script, 2) == 2
    assert echoes(script, writers, merged) == writers


@pytest.mark.parametrize("pieces", [[b"+1", b"\n"], [b"+", b"1", b"\n"]])
def test_a_lone_writer_that_takes_several_calls_makes_one_step(script, pieces):
    assert echoes(script, 2) == 2
    script.run(200)
    script.open("label", SHELL).write(*pieces).close()
    script.settle()
    assert script.lamp.values == [b"+1\n"] * 3


def test_an_empty_write_between_racing_scripts_makes_no_step(script):
    assert echoes(script, 2) == 2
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
        just_before(patch, "pwrite", go_on, is_the_lent_file, must_fire=False)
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
        just_before(patch, "ftruncate", lambda: to_come.pop()(), on(first), must_fire=False)
        script.run(20)
    for write in to_come:
        write()
    first.close()
    script.settle()
    assert delivered == [b"+1", b"+2"]


@pytest.mark.parametrize("writers, times", [(2, 2), (4, 5)])
def test_merges_in_a_row_lose_no_step(script, writers, times):
    assert echoes(script, 2) == 2
    for _ in range(times):
        assert echoes(script, writers, ["close"]) == writers


def test_racing_programs_that_truncate_after_each_step_add_none(script):
    script.lamp.form = lambda name: form_of("step")
    for writers in (4, 1, 2, 3, 1):
        clients = [script.look_up("label", SHELL) for _ in range(writers)]
        for client in [client.wait() for client in clients]:
            os.ftruncate(client.write(b"+1\n").fd, 3)
            client.close()
        script.run(5)
    assert script.lamp.values == [b"+1\n"] * 11


def test_a_race_is_forgotten_by_the_time_a_slow_writer_writes(script):
    assert echoes(script, 2) == 2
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


def test_a_step_whose_event_is_late_counts_once(script):
    script.lamp.form = lambda name: form_of("step")
    first, second = (script.look_up("label", SHELL) for _ in range(2))
    pin = script.look_up("label", os.O_WRONLY)  # the second counts as open while it waits
    first.wait()
    pin.wait()
    first.write(b"+1\n").close()
    script.turn()
    second.wait()
    with script.reports.late():
        second.write(b"+1\n")
    script.turn()
    script.reports.arrive()
    script.turn()
    second.close()
    pin.close()
    script.settle()
    assert [value.strip() for value in script.lamp.values] == [b"+1"] * 2


def let_in_together(script, *flags):
    """Writers of a `step` file, and a list of the steps that it is given."""
    script.lamp.form = lambda name: form_of("step")
    steps = []
    script.lamp.write = lambda name, data: steps.extend([data.strip()] if data.strip() else [])
    clients = [script.look_up("label", each) for each in flags]
    return [client.wait() for client in clients], steps


def test_the_same_step_on_top_of_itself_counts_again(script):
    [client], steps = let_in_together(script, os.O_RDWR)
    for _ in range(3):
        client.write(b"+1\n", at=0)
        script.turn()
    script.settle()
    assert steps == [b"+1"] * 3


def test_the_late_event_of_a_second_line_repeats_no_step(script):
    [client], steps = let_in_together(script, os.O_RDWR)
    client.write(b"+5\n")
    script.run(300)
    client.write(b"+1\n")
    with script.reports.late():
        client.write(b"+2\n")
    script.run(5)
    script.reports.arrive()
    script.settle()
    assert steps == [b"+5", b"+1", b"+2"]


@pytest.mark.parametrize("is_before_the_room", [False, True])
def test_appended_steps_count_though_all_their_events_merged(
    script, monkeypatch, is_before_the_room
):
    _, steps = let_in_together(script)
    first, second = (script.look_up("label", APPEND) for _ in range(2))

    def append():
        assert first.enter()
        first.write(b"+1\n").close()
        with script.reports.merged("open", "write", "close"):
            assert second.enter()
            second.write(b"+1\n").close()

    assert not first.enter()
    if is_before_the_room:
        just_before(monkeypatch, "write", append, on(first))
    else:
        script.turn()
        append()
    script.settle()
    assert steps == [b"+1"] * 2


def test_each_of_a_crowd_that_does_not_truncate_counts(script):
    clients, steps = let_in_together(script, os.O_WRONLY, os.O_WRONLY)
    for client in clients:
        client.write(b"+1\n").close()
        script.turn()
    script.settle()
    assert steps == [b"+1"] * 2


def test_no_lost_step_is_made_up_among_writers_that_were_seen_to_differ(script):
    (first, *rest), steps = let_in_together(script, *[SHELL] * 4)
    first.write(b"+2\n").close()
    script.turn()
    for client in rest:
        client.write(b"+1\n").close()
    script.settle()
    assert steps == [b"+2", b"+1"]


@pytest.mark.parametrize("pieces, count", [([b"+", b"1", b"\n"], 2), ([], 1)])
def test_a_writer_beside_an_echo_that_takes_several_calls_or_none(script, pieces, count):
    (odd, plain), steps = let_in_together(script, SHELL, SHELL)
    odd.write(*pieces).close()
    plain.write(b"+1\n").close()
    script.settle()
    assert steps == [b"+1"] * count


def test_what_a_short_step_leaves_of_a_longer_one_is_no_step(script):
    (long, short), steps = let_in_together(script, SHELL, SHELL)
    long.write(b"+100\n").close()
    short.write(b"+1\n").close()
    script.settle()
    assert steps and set(steps) <= {b"+1", b"+100"}


def test_a_writer_that_stays_long_after_an_echo_and_writes_nothing_adds_no_step(script):
    (quick, idle), steps = let_in_together(script, SHELL, SHELL)
    quick.write(b"+1\n").close()
    script.settle()
    idle.close()
    script.settle()
    assert steps == [b"+1"]
