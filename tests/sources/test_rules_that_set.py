"""Rules with `set`, on the real daemon with simulated chips."""

import os
import signal
from binascii import crc32

import pytest

from ledd.linux.inotify import Inotify
from support import CHIP, REPO, led, wait_for

IN_MODIFY = 2
BOARD = (
    CHIP
    + "fault_poll_s = 0.05\n"
    + led("backlight", 1, 'backlight = true\ndefault_brightness = 20\naliases = ["lcd"]')
    + led("status", 3)
    + '[event.message]\nled = "status"\n'
)


def key(table, name="a"):
    return f'[rule.{name}]\nkey = "{name}"\nset = {table}\n'


def press(daemon, name="a"):
    daemon.write("daemon/keypress", name)


def test_writes_are_made_in_order_and_read_back_at_once(start):
    table = (
        '{ lcd = +3, status = { trigger = "timer", delay_on = 256 }, master = 50, '
        '"events/message" = true, "backlight/lcd" = { step = -1, bl_power = 4 } }'
    )
    daemon = start(BOARD + key(table))
    for presses in range(1, 21):
        press(daemon)
        assert daemon.read("backlight/brightness") == str(20 + 2 * presses)
    assert (daemon.trigger("status"), daemon.read("status/delay_on")) == ("timer", "256")
    assert (daemon.read("master/percent"), daemon.read("status/owner")) == ("50", "message")
    assert (daemon.read("backlight/backlight/bl_power"), daemon.level(1)) == ("4", 0)


@pytest.mark.parametrize(
    "how", [signal.SIGKILL, pytest.param(signal.SIGTERM, marks=pytest.mark.long)]
)
def test_writes_are_saved_and_not_made_again(start, how):
    daemon = start(BOARD + key('{ backlight = "+3" }'))
    press(daemon)
    assert daemon.level(1) == 23
    daemon.write("daemon/reload", 1)
    daemon.restart(how)
    assert daemon.read("backlight/brightness") == "23"


def test_a_watcher_hears_the_write(start):
    daemon = start(BOARD + key("{ status = 7 }"))
    inotify = Inotify()
    inotify.add(str(daemon.path("status/brightness")), IN_MODIFY)
    press(daemon)
    assert wait_for(lambda: list(inotify.read()))
    os.close(inotify.fileno())


def test_a_refusal_stays_in_error_and_spares_other_folders(start):
    daemon = start(BOARD + key("{ status = { delay_on = 256, brightness = 5 }, backlight = 9 }"))
    press(daemon)
    refusal = 'status: delay_on: refused "256": select the trigger timer'
    assert daemon.read("status/error").startswith(refusal)
    assert (daemon.level(3), daemon.level(1)) == (0, 9)
    assert wait_for(lambda: refusal in daemon.log)


def test_the_examples_keys(start):
    daemon = start((REPO / "config/handheld.toml").read_text())
    press(daemon, "KEY_BRIGHTNESSUP")
    assert int(daemon.read("backlight/brightness")) > 64
    press(daemon, "KEY_BRIGHTNESSDOWN")
    assert daemon.read("backlight/brightness") == "64"
    daemon.write("white:kbd_backlight/brightness", 32)
    levels = []
    for _ in range(6):
        press(daemon, "KEY_KBDILLUMTOGGLE")
        levels.append(daemon.read("white:kbd_backlight/brightness"))
    assert levels == ["0", "8", "32"] * 2
    assert daemon.trigger("white:kbd_backlight") == "input-events"


def test_a_fault_sets_once(start):
    daemon = start(BOARD + '[rule.r]\nfault = "main"\nset = { status = "+1" }\n')
    daemon.simulator("overvoltage 1 0")
    wait_for(lambda: daemon.read("status/brightness") == "1")
    daemon.write("daemon/reload", 1)
    assert daemon.read("status/brightness") == "1"


def test_a_chip_that_is_still_missing_after_a_restart_is_no_new_fault(start):
    config = BOARD.replace("bus = 1", 'bus = "/nonexistent/i2c-1"')
    rule = '[rule.r]\nfault = "any"\nraise = "message"\nset = { status = "+1" }\n'
    daemon = start(config + rule, simulate=False)
    wait_for(lambda: daemon.read("status/brightness") == "1")
    daemon.restart()
    wait_for(lambda: daemon.read("events/message/active") == "1")
    assert daemon.read("status/brightness") == "1"


def test_a_condition_saved_before_rules_could_set_is_still_known(start, folder):
    text = b"Rule(name='r', match=FaultMatch(chip=''), raises=('message',), clears=())"
    daemon = start(BOARD + '[rule.r]\nfault = "any"\nraise = "message"\n')
    daemon.simulator("overvoltage 1 0")
    state = daemon.root / ".private/state.json"
    assert wait_for(lambda: f'"r {crc32(text):08x}"' in state.read_text())
