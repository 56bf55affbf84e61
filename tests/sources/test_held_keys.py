"""Held keys, lids and faults that come back, on stand-in devices and a virtual clock."""

from types import SimpleNamespace

import pytest
from evdev import ecodes as e

from ledd.board.board import Change
from ledd.daemon.rule_writer import RuleWriter
from ledd.daemon.wiring import Wiring
from ledd.linux.loop import Timer
from ledd.sources import faults, keys, raiser, repeat
from sources.input_device import DROPPED, REPORT, Device
from support import BOARD, REPO, Rig, load_text

UP = BOARD + '[rule.up]\nkey = "a"\nrepeat = true\nset = { backlight = "+1" }\n'
HANDHELD = (REPO / "config/handheld.toml").read_text()
PRESS, RELEASE, REPEAT = ((e.EV_KEY, e.KEY_A, value) for value in (1, 0, 2))


class Bench:
    """One input device, joined to a board as the daemon would join it."""

    def __init__(self, monkeypatch, folder):
        self.path = folder / "event0"
        self.path.touch()
        codes = {e.EV_KEY: [e.KEY_A], e.EV_SW: [e.SW_LID]}
        self.device = Device(str(self.path), "gpio-keys", codes, lid=False)
        self.codes, self.opens = codes, 0
        monkeypatch.setattr(keys, "FOLDER", str(folder))
        monkeypatch.setattr(keys, "InputDevice", self._open)
        monkeypatch.setattr(keys, "Monitor", lambda *_: SimpleNamespace(close=lambda: None))
        for module in (faults, keys, raiser, repeat):
            monkeypatch.setattr(module, "now", lambda: self.rig.now)

    def _open(self, path):
        self.opens += 1
        return self.device

    def boot(self, text):
        self.config = load_text(text)
        rules = [rule for rule in self.config.rules if not hasattr(rule.match, "subsystem")]
        self.config = self.config._replace(rules=rules)
        self.rig = Rig(self.config)
        self._wire()

    def restart(self):
        self.rig.restart(self.config)
        self._wire()

    def _wire(self):
        self.watched, self.timers = {}, {}
        loop = SimpleNamespace(watch=self.watched.__setitem__, unwatch=self.watched.pop)
        loop.timer = lambda callback: Timer(self.timers, callback)
        self.writer = RuleWriter(lambda: self.rig.now)
        self.wiring = Wiring(loop, self.rig.board, None, self.config, self.writer.add)
        self.rig.board.on_change = self._hear
        self.reload()

    def _hear(self, change, name):
        if change in (Change.LEVEL, Change.WRITE):
            self.writer.hear_write()
        self.wiring.hear(change, name)

    def reload(self):
        self.wiring.configure(self.config)
        self.turn()

    def turn(self):
        self.rig.board.update(self.rig.now)
        self.writer.carry_out(self.rig.folders())

    def send(self, *events):
        self.device.emit(*events, REPORT)
        self.watched[self.device.fd]()
        self.turn()

    def run(self, ms):
        for _ in range(ms // 50):
            self.rig.run(50)
            for timer in [each for each, due in self.timers.items() if due <= self.rig.now]:
                del self.timers[timer]
                timer.callback()
            self.turn()

    def move_lid(self, is_closed):
        self.device.lid = is_closed
        self.send((e.EV_SW, e.SW_LID, int(is_closed)))

    def unplug(self):
        self.device.is_gone = True
        self.send()

    def suspend(self):
        for value in (b"1", b"0"):
            self.rig.folders()["daemon"].write("suspended", value)

    def sleep_unannounced(self):
        self.rig.now += 60_000
        self.turn()
        self.run(50)


@pytest.fixture
def bench(monkeypatch, tmp_path):
    return Bench(monkeypatch, tmp_path)


ENDINGS = {
    "release": lambda bench: bench.send(RELEASE),
    "dropped": lambda bench: bench.send(DROPPED),
    "unplug": Bench.unplug,
    "reload": Bench.reload,
    "suspend": Bench.suspend,
    "sleep": Bench.sleep_unannounced,
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_button_repeats_until_its_hold_ends(bench, ending):
    bench.boot(UP)
    assert not bench.timers
    bench.send(PRESS)
    bench.run(350)
    assert bench.rig.read("backlight") == "1"
    bench.run(250)
    assert bench.rig.read("backlight") == "4"
    ENDINGS[ending](bench)
    assert not bench.timers
    if ending != "unplug":
        bench.send(REPEAT)
    assert bench.rig.read("backlight") == "4"


@pytest.mark.parametrize(("repeats", "level"), [("true", "3"), ("false", "1")])
def test_a_keyboard_repeats_at_its_own_rate(bench, repeats, level):
    bench.codes[e.EV_SYN] = [e.EV_REP]
    bench.boot(UP.replace("true", repeats))
    bench.send(PRESS)
    assert not bench.timers
    bench.send(REPEAT, REPORT, REPEAT)
    assert bench.rig.read("backlight") == level


def test_a_held_key_outlasts_its_own_change_of_trigger(bench):
    bench.boot(UP.replace(" }", ', status = { trigger = "input-events" } }'))
    bench.send(PRESS)
    bench.run(400)
    assert (bench.rig.read("backlight"), bench.opens) == ("2", 1)


@pytest.mark.parametrize("is_closed", [False, True])
def test_the_examples_lid(bench, is_closed):
    shown = {False: 64, True: 0}
    bench.device.lid = is_closed
    bench.boot(HANDHELD)
    assert bench.rig.level(1) == shown[is_closed]
    bench.device.lid = not is_closed  # while no daemon runs
    bench.restart()
    assert bench.rig.level(1) == shown[not is_closed]
    bench.move_lid(is_closed)
    assert bench.rig.level(1) == shown[is_closed]


@pytest.mark.parametrize("is_running", [True, False])
def test_a_lid_that_is_unplugged_while_closed_gives_the_display_back(bench, is_running):
    bench.boot(HANDHELD)
    bench.move_lid(True)
    bench.path.unlink()
    bench.unplug() if is_running else bench.restart()
    assert bench.rig.level(1) == 64


@pytest.mark.parametrize(("is_closed", "level"), [(True, "2"), (False, "1")])
def test_an_unplugged_switch_goes_off_once_and_raises_nothing(bench, is_closed, level):
    bench.boot(
        BOARD
        + '[event.open]\nled = "backlight"\n'
        + '[rule.on]\nswitch = "lid"\nset = { backlight = 1 }\n'
        + '[rule.off]\nswitch = "lid"\nstate = false\nraise = "open"\nset = { status = "+1" }\n'
    )
    bench.move_lid(is_closed)
    bench.path.unlink()
    bench.unplug()
    bench.reload()
    bench.restart()
    assert (bench.rig.read("status"), bench.rig.owner("backlight")) == (level, "user")


def test_a_switch_that_has_not_moved_does_not_set_again(bench):
    bench.boot(BOARD + '[rule.r]\nswitch = "lid"\nset = { status = "+1" }\n')
    bench.move_lid(True)
    bench.reload()
    bench.restart()
    assert bench.rig.read("status") == "1"


def test_a_fault_that_keeps_coming_back_stops_setting(bench, capsys):
    def come_and_go():
        for command in ("unplug", "plug"):
            bench.rig.sim.command(command)
            bench.rig.do("resume", bench.rig.now)
            bench.run(3000)

    bench.boot(BOARD + '[rule.r]\nfault = "any"\nset = { status = "+1" }\n')
    for _ in range(5):
        come_and_go()
    assert bench.rig.read("status") == "3"
    assert capsys.readouterr().err.count("rule r may be causing its own fault") == 1
    bench.rig.write("backlight", 5)
    come_and_go()
    assert bench.rig.read("status") == "4"
    for _ in range(3):
        come_and_go()
    assert bench.rig.read("status") == "6"
    bench.rig.run(600_000)
    come_and_go()
    assert bench.rig.read("status") == "7"


def test_a_fault_that_a_restart_has_to_find_again_does_not_set_again(bench):
    bench.boot(BOARD + '[rule.r]\nfault = "any"\nset = { status = "+1" }\n')
    bench.rig.sim.command("overvoltage 1 1")
    bench.rig.write("backlight", 100)
    bench.run(1500)
    assert bench.rig.read("status") == "1"
    bench.restart()
    assert not bench.rig.chip.is_faulty
    bench.run(2000)
    assert bench.rig.chip.is_faulty and bench.rig.read("status") == "1"


@pytest.mark.parametrize("value", ['"100%"', '"toggle"', '{ trigger = "heartbeat" }'])
def test_a_fault_rule_that_lights_the_faulty_led_comes_to_rest(bench, value):
    bench.boot(BOARD + f'[rule.r]\nfault = "any"\nset = {{ backlight = {value}, status = "+1" }}\n')
    bench.rig.sim.command("overvoltage 1 1")
    bench.rig.write("backlight", 100)
    bench.run(40_000)
    assert bench.rig.read("status") in ("1", "2", "3")
