"""What a chip's supervisor tells the board, and what it never does to a channel."""

import pytest

from ledd.board.board import Change
from ledd.chips.contract import Output
from support import BOARD, Rig, led

KERNEL = '[chip.main]\ntype = "sysfs"\npath = "/nonexistent"\n' + led("status", "green")


@pytest.mark.parametrize("config", [BOARD, KERNEL], ids=["bus", "devices"])
def test_going_offline_is_news_and_cuts_its_leds_off(config):
    rig = Rig(config)
    channels = rig.board.leds["status"].config.channels
    assert rig.chip.has_cut_off(channels) is False
    rig.sim.command("unplug")
    rig.write("status", 5)
    news = []
    rig.board.on_change = lambda *change: news.append(change)
    rig.run(1000)
    assert (Change.CHIP, "main") in news
    assert rig.chip.has_cut_off(channels)


def test_a_channel_that_is_left_off_is_cut_off_alone():
    rig = Rig()
    rig.sim.command("open 3")
    rig.write("status", 5)
    rig.run(60_000)
    assert rig.chip.has_cut_off([3])
    assert not rig.chip.has_cut_off([1])


@pytest.mark.parametrize("fault", ["open 3", "thermal", "overvoltage", "reset"])
def test_a_fade_down_does_not_relight_what_a_fault_has_darkened(fault):
    rig = Rig()
    rig.write("status", 30)
    rig.run(1000)
    chip = rig.chip
    chip.wanted[3] = Output(25, ramp_down=8192)  # a step of a fade that ends at 5
    chip.ceilings[3] = 5
    chip.update(rig.now)
    assert rig.level(3) == 25

    rig.sim.command(fault)
    levels = set()
    for _ in range(4):
        rig.now = chip.deadline
        chip.update(rig.now)
        rig.sim.command("repair")
        levels.add(rig.level(3))
    assert max(levels) == 5


def test_a_reload_does_not_give_a_kernel_led_its_trigger_back_in_between():
    rig = Rig(KERNEL)
    rig.chip.driver.recall({"green": "heartbeat"})
    rig.reload(KERNEL + led("red", "red"))
    assert not [line for line in rig.trace if "heartbeat" in line]
    rig.board.stop(rig.now)
    assert rig.sim.leds["green"]["trigger"] == "heartbeat"


def test_a_fault_is_not_said_to_have_cleared_while_it_lasts(capsys):
    rig = Rig()
    rig.sim.command("open 3")
    rig.write("status", 5)
    rig.run(60_000)
    assert "cleared" not in capsys.readouterr().err
