import signal
import subprocess
import sys

import pytest

from ledd.cli import main, selftest
from support import BOARD, CHIP, HIGH_UA, REPO, led, ledd

LIMITED = CHIP + led("panel", 1, "max_current_ma = 10") + led("status", 3)
EXAMPLES = {name: (REPO / f"config/{name}.toml").read_text() for name in ("max8821", "max8631")}


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """With the simulator's own answers, or these. Gives the status, what failed and the advice."""

    def run(config, *commands, flags=(), answers=lambda prompt: ""):
        (tmp_path / "ledd.toml").write_text(config)
        monkeypatch.setattr("builtins.input", answers)
        monkeypatch.setattr(signal, "signal", lambda *_: None)
        words = ["--config", str(tmp_path / "ledd.toml"), "--root", str(tmp_path), *flags]
        status = main(["selftest", "--simulate", *words, *(f"--simulator={c}" for c in commands)])
        output = capsys.readouterr().out
        failed = [line.split(None, 1)[1] for line in output.splitlines() if "FAILED" in line]
        return status, "\n".join(failed), output.partition("to the config:\n")[2]

    return run


@pytest.mark.parametrize("config", [LIMITED, *EXAMPLES.values()], ids=["max8831", *EXAMPLES])
def test_a_chip_that_is_as_assumed_passes(run, config):
    assert run(config) == (0, "", "")


@pytest.mark.parametrize(
    ("doubt", "point", "line"),
    [
        ("half-off-times", "The blink times", "blink_off_ms = [512, 1024, 2048, 4096]"),
        ("32-ramp-steps", "The ramp step", "ramp_steps = 32"),
        ("no-increment", "auto-increment", "auto_increment = false"),
    ],
)
def test_the_line_that_it_gives_is_the_cure(run, doubt, point, line):
    status, failed, advice = run(LIMITED, f"assume {doubt}")
    assert status == 1 and point in failed and "\n" not in failed
    assert advice == f'[chip."main"]\n{line}\n'
    cured = LIMITED.replace("bus = 1", f"bus = 1\n{line}")
    assert run(cured, f"assume {doubt}") == (0, "", "")
    assert doubt == "no-increment" or point in run(cured)[1]


@pytest.mark.parametrize(
    ("config", "command", "words"),
    [
        (LIMITED, "assume dark-first", "begins lit"),
        (LIMITED, "assume no-ramp-on", "to turning on"),
        (LIMITED, "assume no-ramp-change", "to a change of level"),
        (LIMITED, "assume no-ramp-off", "to turning off"),
        (LIMITED, "assume write-only", "reads back"),
        (LIMITED, "assume other-id", "its ID is 0x00"),
        (LIMITED, "open 3", "status lights on channel 3: the chip reports an open"),
        (LIMITED, "overvoltage 1 8", "panel lights on channel 1: the chip reports overvoltage"),
        (LIMITED, "unplug", "nothing answers"),
        (EXAMPLES["max8821"], "assume sync", "The blink times"),
        (EXAMPLES["max8631"], "assume no-dimming", "The pins dim"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_each_check_can_fail(run, config, command, words):
    status, failed, _ = run(config, command)
    assert status == 1 and words in failed


def test_another_id_gets_its_line(run):
    assert "ignore_id = true" in run(LIMITED, "assume other-id")[2]


def test_a_persons_answers_count_and_auto_asks_nothing(run):
    counts = iter(["many", "13"])

    def answer(prompt):
        return next(counts, "") if "a number" in prompt else ""

    assert "blink_off_ms = [512" in run(LIMITED, answers=answer)[2]
    assert run(LIMITED, "assume half-off-times", flags=["--auto"], answers=None) == (0, "", "")


@pytest.fixture
def watched(monkeypatch):
    """The simulator that the test makes, as it was found, and its state after each write."""
    made, real = [], selftest.simulator

    def simulator(*arguments):
        sim = real(*arguments)
        if hasattr(sim, "registers"):
            for register, value in {0x03: 0x09, 0x04: 0x12, 0x0D: 5}.items():
                sim.write(register, [value])
        name = "write" if hasattr(sim, "registers") else "set"
        state, write = lambda: dict(getattr(sim, "registers", None) or sim.pins), getattr(sim, name)
        made.append(state())
        setattr(sim, name, lambda *values: (write(*values), made.append(state())))
        return sim

    monkeypatch.setattr(selftest, "simulator", simulator)
    return made


@pytest.mark.parametrize("doubts", [[], ["assume no-increment"]])
@pytest.mark.parametrize("stops_at", [1, 4, 99])
def test_it_keeps_the_limits_and_leaves_the_chip_as_found(run, watched, stops_at, doubts):
    prompts = []

    def answer(prompt):
        prompts.append(prompt)
        if len(prompts) == stops_at:
            raise KeyboardInterrupt
        return ""

    assert (run(LIMITED, *doubts, answers=answer)[0] == 130) == (stops_at < 99)
    assert watched[-1] == watched[0] and len(watched) > 10
    assert not any(state[0x00] & 0b11010 for state in watched)
    assert max(HIGH_UA[state[0x0B] + 1] for state in watched) <= 10_000


def test_it_touches_no_flash_and_no_ldo(run, watched):
    run(EXAMPLES["max8631"].replace("enldo = 6", "enldo = 6\nldo_enabled = true"))
    assert {(state["enf"], state["enldo"]) for state in watched} == {(0, 0)}
    watched.clear()
    run(EXAMPLES["max8821"])
    assert {(state[0x0B], state[0x0D]) for state in watched} == {(0, 5)}


def test_only_a_simulated_run_may_be_beside_a_daemon_that_has_the_chip(daemon):
    done = daemon.cli("selftest", "--auto", "--config", daemon.config)
    assert done.returncode == 1 and "stop it first" in done.stderr
    done = daemon.cli("selftest", "--simulate", "--auto", "--config", daemon.config)
    assert done.returncode == 0 and "LED status lights" in done.stdout

    other = daemon.folder / "other.toml"
    other.write_text(BOARD.replace("bus = 1", 'bus = "/nonexistent/i2c"'))
    done = ledd("selftest", "--config", other, "--root", daemon.root, input="")
    assert "/nonexistent/i2c does not exist" in done.stdout


def test_the_daemon_imports_none_of_it():
    code = "import sys, ledd.cli.run, ledd.daemon.service, ledd.chips as c;"
    code += "[c.setup_class(each) for each in c.TYPES]; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "ledd.chips.max8831" in modules and "selftest" not in modules
