"""The battery trigger of "Adding a trigger", taken from the guide word for word."""

import re
import shutil
import sys
from textwrap import dedent
from types import ModuleType

import pytest

from ledd.errors import Refused
from ledd.policy import led as user_led
from ledd.policy import triggers
from ledd.policy.light import Surroundings
from support import BOARD, REPO, Daemon, Rig, wait_for

DOCS = "".join(page.read_text() for page in (REPO / "docs").rglob("*.md"))
GUIDE = DOCS.partition("## Adding a trigger")[2]
MODULE, ROW = map(dedent, re.findall(r"```python\n(.*?) *```", GUIDE, re.DOTALL)[:2])
CAPACITY = "/sys/class/power_supply/BAT0/capacity"
EVENT = '[event.e]\nled = "status"\nbrightness = 3\n'


class Handheld(Surroundings):
    percent = 50

    def read(self, path):
        return str(self.percent) if path == CAPACITY else ""


@pytest.fixture
def battery(monkeypatch):
    module = ModuleType("ledd.policy.triggers.battery")
    exec(MODULE, vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    row = eval(f"{{{ROW}}}", vars(triggers))["battery"]
    monkeypatch.setitem(triggers.TRIGGERS, "battery", row)
    monkeypatch.setitem(user_led._TRIGGER_LINES, "battery", "[battery]\n")  # made at import
    return Handheld()


@pytest.fixture(params=["written", "config"])
def rig(request, battery):
    """The LED has 32 levels, and the battery is half full."""
    config = BOARD + ('default_trigger = "battery"\n' if request.param == "config" else "")
    rig = Rig(config + EVENT, battery)
    rig.config = config
    if request.param == "written":
        rig.write("status", trigger="battery")
    assert shown(rig) == ("16", 16)
    return rig


def shown(rig):
    return rig.read("status"), rig.level(3)


def test_it_polls(rig, battery):
    battery.percent = 25
    assert rig.timeline(3, 15_000) == [(0, 16), (10_000, 8)]


@pytest.mark.parametrize("is_same_boot", [True, False])
def test_a_restart_shows_the_present_level_and_polls_on(rig, battery, is_same_boot):
    rig.write("status", low_percent=20)
    battery.percent = 25
    rig.restart(rig.config, is_same_boot)
    assert (shown(rig), rig.read("status", "low_percent")) == (("8", 8), "20")
    battery.percent = 100
    assert rig.timeline(3, 15_000) == [(0, 8), (10_000, 32)]


@pytest.mark.parametrize(("keys", "asleep"), [("", 0), ('on_suspend = "keep"', 16)])
def test_a_resume_runs_it_before_its_deadline(rig, battery, keys, asleep):
    rig.reload(rig.config + keys)
    rig.do("suspend")
    battery.percent = 75
    assert rig.timeline(3, 1000) == [(0, asleep)]
    rig.do("resume", rig.now)
    assert shown(rig) == ("24", 24)


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_a_new_scale_keeps_the_users_share(rig, battery, how):
    rig.write("status", 16)
    battery.percent = 25
    getattr(rig, how)(rig.config + "max_brightness = 256")
    assert shown(rig) == ("32", 4)


def test_a_reload_that_changes_nothing_leaves_it_polling(rig, battery):
    rig.reload(rig.config)
    battery.percent = 25
    assert rig.timeline(3, 15_000) == [(0, 16), (10_000, 8)]


def test_night_mode_dims_it(rig):
    rig.do("dim", 50)
    assert shown(rig) == ("16", 8)


def test_it_runs_on_under_an_event(rig, battery):
    rig.hold("e")
    battery.percent = 25
    assert rig.timeline(3, 15_000) == [(0, 3)]
    rig.do("clear", "e")
    assert shown(rig) == ("8", 8)


def test_a_level_and_steps_say_what_a_full_battery_shows(rig, battery):
    rig.write("status", 20)
    assert shown(rig) == ("10", 10)
    rig.write("status", step="+4")
    assert shown(rig) == ("12", 12)
    rig.write("status", step="toggle")
    battery.percent = 25
    assert rig.timeline(3, 15_000) == [(0, 0)]
    rig.write("status", step="toggle")
    assert shown(rig) == ("6", 6)


def test_a_step_in_the_dark_half_of_its_blink_leaves_it_dark(rig):
    rig.write("status", low_percent=60)
    rig.run(600)
    rig.write("status", step="-4")
    assert rig.level(3) == 0
    rig.run(500)
    assert rig.level(3) == 28


def test_a_setting_is_checked_and_takes_effect_at_once(rig):
    with pytest.raises(Refused, match="whole number"):
        rig.write("status", low_percent="low")
    rig.write("status", low_percent=60)
    assert rig.is_animated("status")


def test_one_module_and_one_row_are_enough_for_the_daemon(tmp_path):
    capacity = tmp_path / "capacity"
    capacity.write_text("50\n")
    shutil.copytree(REPO / "ledd", tmp_path / "source/ledd")
    package = tmp_path / "source/ledd/policy/triggers"
    (package / "battery.py").write_text(MODULE.replace(CAPACITY, str(capacity)))
    table = package / "__init__.py"
    table.write_text(table.read_text().replace("TRIGGERS = {\n", "TRIGGERS = {\n" + ROW))

    env = {"PYTHONPATH": str(tmp_path / "source"), "PYTHONSAFEPATH": "1"}
    daemon = Daemon(tmp_path, BOARD, env=env)
    try:
        daemon.start()
        daemon.write("status/trigger", "battery")
        daemon.write("status/low_percent", 20)
        assert daemon.level(3) == 16
        capacity.write_text("25\n")
        daemon.restart()
        assert (daemon.level(3), daemon.read("status/low_percent")) == (8, "20")
        daemon.write("daemon/suspended", 1)
        wait_for(lambda: daemon.level(3) == 0)
        capacity.write_text("75\n")
        daemon.write("daemon/suspended", 0)
        assert daemon.level(3) == 24
    finally:
        daemon.stop()
