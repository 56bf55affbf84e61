"""What holds for every back end, on its simulator."""

import pytest

from ledd.board.board import Board
from ledd.chips import TYPES
from onlooker import Run
from support import HIGH_UA, TABLES, Rig, led, load_text, wait_for

# A type that is in neither of these needs `take_over` and `check` in its driver.
CANNOT_BE_READ = ("max8631",)
KEPT_BY_THE_KERNEL = ("sysfs",)
READABLE = [kind for kind in TYPES if kind not in CANNOT_BE_READ]


@pytest.fixture
def back_ends(tmp_path):
    """For each: its chip's keys, a channel, and the current at each level."""
    kernel_led = tmp_path / "leds/lamp"
    kernel_led.mkdir(parents=True)
    (kernel_led / "max_brightness").write_text("40\n")
    (kernel_led / "trigger").write_text("[none] timer\n")
    return {
        "max8831": ("bus = 1", 1, HIGH_UA),
        "max8821": ("bus = 1", 5, [0, *TABLES["max8821_ua"]]),
        "max8631": ("gpiochip = 0\nenm = 1\nrsetm_ohms = 6900", "main", range(0, 20001, 625)),
        "sysfs": (f'path = "{tmp_path}"', "lamp", range(0, 40001, 1000)),
    }


class Subject(Rig):
    def __init__(self, kind, keys, channel, table, more=""):
        event = '[event.alert]\nled = "led"\nbrightness = 9\n'
        self.config = f'[chip.main]\ntype = "{kind}"\n{keys}\n{led("led", channel, more)}{event}'
        super().__init__(self.config)
        self.channel, self.table = channel, list(table)

    def levels(self, *times):
        return [self.table.index(ua) for ua in self.currents(self.channel, *times)]


@pytest.fixture(params=TYPES)
def make(request, back_ends):
    return lambda more="": Subject(request.param, *back_ends[request.param], more)


def test_levels_clamp_and_turn_off(make):
    rig = make()
    for written, level in ((7, 7), (1, 1), (9999, len(rig.table) - 1), (0, 0)):
        rig.write("led", written)
        assert rig.levels(100) == [level]


def test_a_repeat_costs_nothing_and_dark_is_silent(make):
    rig = make()
    rig.write("led", 7)
    transfers = rig.sim.transfers
    rig.write("led", 7)
    has_other_writers = rig.board.chip_configs["main"].type == "sysfs"  # so it is written again
    assert (rig.sim.transfers > transfers) == has_other_writers
    rig.write("led", 0)
    assert rig.board.deadline is None


@pytest.mark.parametrize(("on", "off"), [(150, 250), (524, 1048)])
def test_blinking(make, on, off):
    rig = make()
    rig.write("led", trigger="timer", delay_on=on, delay_off=off, brightness=12)
    assert rig.levels(100, on + 100, on + off + 100) == [12, 0, 12]
    rig.write("led", trigger="none", brightness=3)
    assert rig.levels(*range(100, 2000, 100)) == [3] * 19


def test_a_ramp_pattern(make):
    rig = make()
    rig.write("led", trigger="pattern", repeat=1, pattern="0 3000 30 0")
    assert rig.levels(1040, 2040, 5000) == [10, 20, 30]


def test_an_event_comes_and_goes(make):
    rig = make()
    rig.write("led", 4)
    rig.hold("alert", duration_ms=1000)
    assert rig.levels(100, 1100) == [9, 4]


def test_a_write_while_unplugged_shows_on_return(make):
    rig = make()
    rig.sim.command("unplug")
    rig.write("led", 6)
    rig.run(1000)
    assert rig.chip.problem
    rig.sim.command("plug")
    assert rig.levels(11_000) == [6] and not rig.chip.problem


@pytest.mark.parametrize("kind", [kind for kind in READABLE if kind not in KEPT_BY_THE_KERNEL])
def test_a_reset_is_noticed_within_a_minute(back_ends, kind):
    rig = Subject(kind, *back_ends[kind])
    rig.write("led", 6)
    rig.run(1000)
    rig.sim.command("reset")
    assert rig.levels(60_000) == [6], "give the driver `check`, and its setup `checked`"


@pytest.mark.parametrize("kind", READABLE)
def test_a_display_is_taken_over_at_its_level(back_ends, kind):
    rig = Subject(kind, *back_ends[kind], "backlight = true")
    rig.write("led", 6)
    rig.run(1000)
    rig.board = Board(rig.surroundings, lambda: rig.now, rig.trace.append)
    rig.board.simulators = {"main": rig.sim}
    rig.do("configure", load_text(rig.config), rig.now)
    assert rig.levels(1000) == [6], "give the driver `take_over`"


def test_resume_survives_a_loss_of_power(make):
    rig = make()
    rig.write("led", 6)
    rig.do("suspend")
    assert rig.levels(100) == [0]
    rig.sim.command("reset")
    rig.do("resume", rig.now)
    assert rig.levels(100) == [6]


@pytest.mark.parametrize(
    ("policy", "trigger", "level"), [("keep", "none", 6), ("off", "none", 0), ("keep", "timer", 0)]
)
def test_stop(make, policy, trigger, level):
    rig = make(f'on_stop = "{policy}"')
    rig.write("led", 6, trigger=trigger)
    if trigger == "timer":
        rig.write("led", delay_on=524, delay_off=1048)
    rig.board.stop(rig.now)
    for _ in range(30):
        rig.now += 100
        assert rig.sim.current_ua(rig.channel) == rig.table[level]


def test_one_daemon_runs_them_all(start, back_ends):
    config = f"[event.alert]\nled = {list(back_ends)}\nbrightness = 9\n"
    for kind, (keys, channel, _) in back_ends.items():
        config += f'[chip.{kind}]\ntype = "{kind}"\n{keys}\n{led(kind, channel, chip=kind)}'
    daemon = start(config)
    daemon.write("events/alert/active", 1)
    wait_for(lambda: daemon.simulator(chip="max8831")["LED1"] == "0.75 mA")
    assert daemon.simulator(chip="max8821")["LED5"] == "1 mA"
    assert daemon.simulator(chip="max8631")["main"] == "5.625 mA"
    assert daemon.simulator(chip="sysfs")["lamp"] == "9 none"


@pytest.mark.parametrize("has_own_checks", [True, False])
@pytest.mark.parametrize("kind", TYPES)
def test_the_self_test_passes_it_and_leaves_it_dark(
    tmp_path, back_ends, monkeypatch, kind, has_own_checks
):
    if not has_own_checks:  # as a type that has just been added
        monkeypatch.setattr("ledd.chips.selftests.find_spec", lambda name: None)
    keys, channel, _ = back_ends[kind]
    config = f'[chip.main]\ntype = "{kind}"\n{keys}\n{led("led", channel)}'
    run = Run(tmp_path, config)
    assert run.status == 0 and run.verdict("LED led lights") == "ok"
    assert run.sims["main"].current_ua(channel) == 0
    assert has_own_checks or "no checks of its own" in run.output


@pytest.mark.parametrize("kind", TYPES)
def test_the_self_tests_report_says_nothing_twice(tmp_path, back_ends, kind):
    keys, channel, _ = back_ends[kind]
    run = Run(tmp_path, f'[chip.main]\ntype = "{kind}"\n{keys}\n{led("led", channel)}')
    assert run.output.lower().count("it answers") == 1
