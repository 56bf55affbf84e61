"""Lighting first, waiting for udev, and libraries that are missing."""

import errno
import os

import pytest

from ledd.errors import Denied, Missing
from ledd.linux import udev
from support import BOARD, CHIP, Rig, led, ledd, sample, wait_for

LIT = BOARD + "default_brightness = 5\n"
EVENT = '[event.e]\nled = "status"\n'
KEYS = EVENT + '[rule.k]\nkey = "KEY_POWER"\nraise = "e"\n[rule.s]\nswitch = "lid"\nraise = "e"\n'


@pytest.fixture
def without(folder):
    def without(*packages):
        (folder / "sitecustomize.py").write_text(
            f"import sys; sys.modules.update(dict.fromkeys({packages}))"
        )
        return {**os.environ, "PYTHONPATH": str(folder)}

    return without


def test_the_chip_is_lit_before_any_source_or_the_tree_is_loaded(start, folder):
    (folder / "sitecustomize.py").write_text(
        "import sys\n"
        "late = 'evdev._ecodes', 'pyudev', 'ledd.sources.keys', 'ledd.tree.strict.tree'\n"
        "def note(event, arguments):\n"
        "    if event == 'import' and arguments[0] in late:\n"
        f"        print('lit', 'write' in open('{folder}/trace').read(), file=sys.stderr)\n"
        "sys.addaudithook(note)\n"
    )
    log = start(LIT + KEYS, env={"PYTHONPATH": str(folder)}).log
    assert log.count("lit True") >= 4 and "lit False" not in log


FIVE_LEDS = CHIP + "".join(led(f"led{channel}", channel) for channel in range(1, 6))


@pytest.fixture
def loaded_at_ready(start, folder):
    """Starts a daemon, and gives the modules that it had when it told systemd that it was ready."""
    (folder / "sitecustomize.py").write_text(
        "import os, sys\n"
        "def note(event, arguments):\n"
        f"    if event == 'socket.sendto' and not os.path.exists('{folder}/modules'):\n"
        f"        with open('{folder}/modules', 'w') as file:\n"
        "            print(*sys.modules, file=file)\n"
        "sys.addaudithook(note)\n"
    )

    def loaded_at_ready(config):
        daemon = start(config, env={"PYTHONPATH": str(folder), "NOTIFY_SOCKET": f"{folder}/notify"})
        wait_for(lambda: "serving" in daemon.log)
        return (folder / "modules").read_text().split()

    return loaded_at_ready


def test_a_plain_config_is_ready_with_at_most_110_modules(loaded_at_ready):
    ours = [name for name in loaded_at_ready(FIVE_LEDS) if name.split(".")[0] == "ledd"]
    without_simulators = [name for name in ours if not name.startswith("ledd.sim.")]
    assert "ledd.daemon.service" in ours and len(without_simulators) <= 110


@pytest.mark.parametrize(("more", "wanted"), [("", set()), (KEYS, {"keys"})])
def test_only_the_sources_that_are_needed_are_loaded(loaded_at_ready, more, wanted):
    loaded = loaded_at_ready(BOARD + more)
    sources = ("faults", "keys", "links", "network", "udev", "uleds")
    assert {name for name in sources if f"ledd.sources.{name}" in loaded} == wanted


def test_a_key_that_does_not_exist_still_stops_the_start(folder):
    config = folder / "ledd.toml"
    config.write_text(LIT + 'default_trigger = "timer"\n' + KEYS.replace("POWER", "POWR"))
    done = ledd("run", "--simulate", "--config", config, "--root", folder / "run")
    assert done.returncode == 2 and "KEY_POWER" in done.stderr


def test_the_rest_runs_without_evdev_and_pyudev(start, without):
    rule = '[rule.u]\nudev = "block"\nraise = "e"\n'
    daemon = start(LIT + KEYS + rule, env=without("evdev", "pyudev"))
    assert daemon.level(3) == 5
    assert "package evdev: install it" in daemon.log and "package pyudev" in daemon.log


@pytest.mark.parametrize(
    ("command", "config", "package"),
    sample(
        [
            ("probe", CHIP, "smbus2"),
            ("selftest", BOARD, "smbus2"),
            ("probe", '[chip.a]\ntype = "max8631"\ngpiochip = "soc"\nenldo = 1', "gpiod"),
            ("check", BOARD + KEYS, "evdev"),
            ("bridge", BOARD, "jeepney"),
        ],
        3,
    ),
)
def test_a_command_says_what_to_install(folder, without, command, config, package):
    (folder / "ledd.toml").write_text(config)
    done = ledd(command, "--config", folder / "ledd.toml", env=without(package), input="")
    assert f"Python package {package}" in done.stdout + done.stderr


def refusing(error, monkeypatch, is_at_work):
    monkeypatch.setattr(udev, "is_at_work", lambda: is_at_work[0])
    rig = Rig(CHIP + led("status", 3))

    def refuse():
        raise error

    monkeypatch.setattr(rig.sim, "open", refuse)
    rig.chip.reconnect()
    rig.write("status", 5)
    return rig


ERRORS = [Denied("no permission"), Missing("no bus"), PermissionError(errno.EACCES, "no", "file")]


@pytest.mark.parametrize("error", ERRORS)
def test_nothing_is_said_while_udev_works_and_it_lights_at_once(error, monkeypatch, capsys):
    rig = refusing(error, monkeypatch, [True])
    rig.run(60_000)
    assert rig.level(3) == 0 and not rig.chip.is_faulty
    monkeypatch.undo()
    rig.run(50)
    assert (rig.level(3), capsys.readouterr().err) == (5, "")


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("is_stuck", [False, True])
def test_it_is_said_once_udev_has_had_its_chance(error, is_stuck, monkeypatch, capsys):
    is_at_work = [True]
    rig = refusing(error, monkeypatch, is_at_work)
    rig.run(10_000)
    is_at_work[0] = is_stuck
    rig.run(300_000 if is_stuck else 30_000)
    assert capsys.readouterr().err.count("is offline") == 1 and rig.chip.is_faulty
    rig.wake_ups = 0
    rig.run(60_000)
    assert rig.wake_ups == 6
