"""What the units call goes ahead while a user's command is stopped, and reports its own result."""

import fcntl
from contextlib import ExitStack

import pytest

from in_process import cli
from ledd.cli import main
from ledd.cli.client import Client
from support import BOARD, wait_for

CONFIG = BOARD + '[event.failure]\nled = "status"\nbrightness = 5\n'
RELAXED = '[daemon]\nmode = "relaxed"\n'
WRITTEN = ("status/brightness", "daemon/suspended", "daemon/reload", "events/failure/hold")


def run(daemon, *words):
    return main([*words, "--root", str(daemon.root)])


@pytest.mark.parametrize(
    ("mode", "opened"),
    [
        pytest.param("", (), id="strict, in its turn"),
        pytest.param("", WRITTEN, id="strict, with files open", marks=pytest.mark.long),
        pytest.param(RELAXED, (), id="relaxed, in its turn", marks=pytest.mark.long),
        pytest.param(RELAXED, WRITTEN, id="relaxed, with files open"),
    ],
)
def test_nothing_waits_for_a_stopped_command(start, mode, opened):
    daemon = start(mode + CONFIG)
    daemon.write("backlight/brightness", 40)
    wait_for(lambda: daemon.last_level(1) == 40)  # relaxed mode keeps no order across files
    with ExitStack() as stopped:
        fcntl.flock(stopped.enter_context(open(daemon.root / ".lock")), fcntl.LOCK_EX)
        for name in opened:
            stopped.enter_context(open(daemon.path(name), "wb"))

        assert cli(daemon, "suspend").returncode == 0
        assert (daemon.read("chips/main/status"), daemon.last_level(1)) == ("suspended", 0)
        assert cli(daemon, "resume").returncode == 0
        assert daemon.last_level(1) == 40

        assert cli(daemon, "notify", "--as", "systemd", "events/failure").returncode == 0
        assert daemon.read("events/failure/holders") == "systemd"
        assert cli(daemon, "clear", "failure").returncode == 0
        assert daemon.read("events/failure/active") == "0"

        daemon.config.write_text("[led.broken")
        assert "the old config stays" in cli(daemon, "reload").stderr
        daemon.config.write_text(mode + CONFIG.replace("failure", "added"))
        assert cli(daemon, "reload").returncode == 0
        assert daemon.read("events/added/active") == "0"


@pytest.fixture
def interject(monkeypatch):
    """Has another program write once, between a command's write and its look at the result."""
    read = Client.read

    def interject(daemon, name, value):
        def read_late(client, folder, file):
            if file.endswith("error"):
                monkeypatch.setattr(Client, "read", read)
                daemon.write(name, value)
            return read(client, folder, file)

        monkeypatch.setattr(Client, "read", read_late)

    return interject


def test_the_refusal_of_another_write_is_not_reported(start, interject):
    daemon = start(CONFIG)
    for words, file in [
        ("suspend", "daemon/suspended"),
        ("resume", "daemon/suspended"),
        ("reload", "daemon/suspended"),
        ("notify failure", "events/failure/hold"),
        ("clear failure", "events/failure/active"),
    ]:
        interject(daemon, file, "nonsense")
        assert run(daemon, *words.split()) == 0, words


def test_a_resume_does_not_hide_a_refused_reload(start, interject, capsys):
    daemon = start(CONFIG)
    daemon.config.write_text("[led.broken")
    interject(daemon, "daemon/suspended", 0)
    assert run(daemon, "reload") == 1
    assert "the old config stays" in capsys.readouterr().err


def test_another_write_does_not_hide_a_refused_hold(start, interject, capsys):
    daemon = start(CONFIG)
    interject(daemon, "events/failure/active", 1)
    assert run(daemon, "notify", "failure", "--as", "mine", "--for", "9999999h") == 1
    assert "hold: refused" in capsys.readouterr().err
