"""A transfer that fails slowly, and the last tries at a stop, on a scripted clock."""

import errno
import time

import pytest

from ledd.board.board import Board
from ledd.chips.clock import Clock
from ledd.policy.light import Surroundings
from support import BOARD, Rig, led, load_text

KERNEL = '[chip.main]\ntype = "sysfs"\npath = "/nonexistent"\n' + led("status", "green")
each_supervisor = pytest.mark.parametrize("config", [BOARD, KERNEL], ids=["bus", "devices"])


def script_clock(rig):
    """The list of the times that the chip has spent, in seconds."""
    spent_s = []
    rig.chip.clock = Clock(lambda: sum(spent_s), spent_s.append)
    return spent_s


def waits_ms(rig, during_transfer):
    """How long the chip is left alone after each failure, while every transfer times out."""

    def time_out():
        during_transfer()
        raise TimeoutError(errno.ETIMEDOUT, "Connection timed out")

    rig.sim.transfer = time_out
    rig.write("status", 1)
    waits = []
    for _ in range(5):
        waits.append(rig.board.deadline - rig.now)
        rig.run(waits[-1])
    return waits


@each_supervisor
@pytest.mark.parametrize(
    ("took_s", "expected"),
    [(1 / 64, [5, 20, 100, 250, 500]), (1 / 8, [250, 250, 250, 250, 6250])],
)
def test_a_slow_failure_is_tried_again_later_in_proportion(config, took_s, expected):
    rig = Rig(config)
    spent_s = script_clock(rig)
    assert waits_ms(rig, lambda: spent_s.append(took_s)) == expected


@each_supervisor
def test_a_busy_machine_changes_nothing_on_a_virtual_clock(config):
    assert waits_ms(Rig(config), lambda: time.sleep(0.021)) == [5, 20, 100, 250, 500]


def test_a_stop_waits_for_the_quick_retries_and_no_longer():
    rig = Rig()
    spent_s = script_clock(rig)
    rig.sim.command("unplug")
    rig.write("status", 5)
    rig.board.stop(rig.now)
    assert spent_s == [0.02, 0.1]


def test_the_daemons_board_gives_its_chips_the_real_clock():
    board = Board(Surroundings(), lambda: 0, is_real_time=True)
    board.configure(load_text(BOARD), 0)
    clock = board.chips["main"].clock
    began_s = clock.read_s()
    clock.sleep_s(0.005)
    assert clock.ms_since(began_s) >= 4
