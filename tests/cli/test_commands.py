import json
import os
import pty
import subprocess
from xml.etree import ElementTree

import pytest

import support
from in_process import cli, ledd
from ledd import __version__
from ledd.cli.parser import COMMANDS
from support import BOARD, CHIP, IS_FULL, LEDD, led, wait_for


def test_version_and_help():
    assert support.ledd("--version").stdout == f"ledd {__version__}\n"
    overview = ledd("--help").stdout
    for name in COMMANDS:
        assert f"\n  {name} " in overview
        assert ledd(name, "--help").stdout.startswith(f"usage: ledd {name}")


def test_set_a_level(daemon):
    for before, value, after in [
        (1, "7", 7), (1, "50%", 16), (9, "1%", 1), (9, "0%", 0), (9, "200%", 32), (10, "+10%", 13),
        (10, "-10%", 7), (10, "+1%", 11), (10, "-0.1%", 9), (1, "-50%", 0), (31, "+50%", 32),
        (20, "+10", 30), (20, "-10", 10), (2, "-3", 0), (10, "10%+", 13), (10, "5%-", 8),
        (9, "2+", 11),
    ]:  # fmt: skip
        daemon.write("status/brightness", before)
        assert ledd("set", "status", value, "--root", daemon.root).returncode == 0
        assert daemon.read("status/brightness") == str(after), value
    assert cli(daemon, "get", "status").stdout == "11\n"


@pytest.mark.parametrize("mode", ["strict", "relaxed"])
def test_overlapping_commands_add_up_and_each_hears_its_own_result(start, mode):
    daemon = start(f'daemon.mode = "{mode}"\n{BOARD}')
    cli(daemon, "set", "backlight", "10")
    command = [*LEDD, "set", "--root", daemon.root, "backlight"]
    good, bad = (20, 3) if IS_FULL else (4, 1)
    values = ["+1%"] * good + ["dim"] * bad
    running = [subprocess.Popen([*command, each], stderr=subprocess.DEVNULL) for each in values]
    assert [each.wait() for each in running] == [0] * good + [1] * bad
    assert daemon.last_level(1) == 10 + good


def test_a_stray_file_or_folder_is_not_taken_for_ledds(daemon):
    daemon.sh("echo 1 > no_such_file; mkdir ../stray; echo 1 > ../stray/error")
    wait_for(lambda: "status: no_such_file: refused" in daemon.read("status/error"))
    wait_for(lambda: "no_such_file" in daemon.log)
    daemon.write("status/brightness", 1)
    done = cli(daemon, "set", "status", "no_such_file", "2")
    assert done.returncode == 1 and 'has no file "no_such_file"' in done.stderr
    wait_for(lambda: "no_such_file" in daemon.read("status/error"))
    assert daemon.read("status/no_such_file") == "1"
    assert "stray" not in cli(daemon, "list").stdout and cli(daemon, "set", "stray", "1").returncode


def test_set_other_files(daemon):
    cli(daemon, "set", "status", "trigger=timer", "delay_on=100")
    assert cli(daemon, "get", "status", "delay_on").stdout == "100\n"
    cli(daemon, "set", "status", "trigger", "pattern")
    cli(daemon, "set", "status", "pattern", "0", "500", "9", "500")
    assert cli(daemon, "set", "status", "repeat", "-1").returncode == 0
    assert daemon.read("status/pattern") == "0 500 9 500"
    assert cli(daemon, "get", "chips/main", "status").stdout == "online\n"


def test_a_refusal_fails_with_the_reason(daemon):
    for words, reason in [
        ("set status dim", "0 to 32"),
        ("set status -3x", "0 to 32"),
        ("set staus 1", 'did you mean "status"'),
        ("set status triger none", 'did you mean "trigger"'),
        ("set status ../status/brightness 1", "has no file"),
        ("set status max_brightness 1", "read-only"),
        ("get .. config", "no LED"),
        ("notify nothing", "no event"),
        ("notify nothing --for soon", "not a time"),
        ("clear", "--all"),
        ("lsit", 'did you mean "list"'),
        ("preview status sparkle", "write one of"),
    ]:
        done = cli(daemon, *words.split())
        assert done.returncode and reason in done.stderr and not done.stdout, words


def test_list(start):
    daemon = start(
        CHIP + led("display", [1, 2]) + led("rgb", [3, 4, 5], 'colors = ["r", "g", "b"]')
    )
    cli(daemon, "set", "display", "128")
    cli(daemon, "set", "rgb", "multi_intensity=32 16 0", "trigger=timer", "delay_off=1000")
    display, rgb = json.loads(cli(daemon, "list", "--json").stdout)
    assert (display["current_ma"], rgb["current_ma"]) == (50.5, 6.6)
    assert (rgb["trigger"], rgb["offloaded"], rgb["owner"]) == ("timer", True, "user")
    last_row = cli(daemon, "list").stdout.splitlines()[-1].split()
    assert last_row[2:] == ["32/32", "6.60", "timer", "chip", "user", "none"]


def test_watch_prints_plain_lines_when_piped(daemon):
    command = [*LEDD, "watch", "--root", daemon.root]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watch:
        try:
            assert [watch.stdout.readline().split()[1] for _ in range(2)] == ["backlight", "status"]
            daemon.write("status/trigger", "heartbeat")
            wanted = "status level=32/32 mA=5.00 trigger=heartbeat by=software owner=user"
            line = next(line for line in watch.stdout if wanted in line)
        finally:
            watch.terminate()
    assert "\x1b" not in line and watch.returncode == 0


def test_watch_draws_on_a_terminal_and_gives_it_back(daemon):
    ours, theirs = pty.openpty()
    env, screen = {**os.environ, "TERM": "xterm"}, bytearray()

    def shows(text):
        screen.extend(os.read(ours, 4096))
        return text in screen

    with subprocess.Popen([*LEDD, "watch", "--root", daemon.root], stdout=theirs, env=env) as watch:
        try:
            wait_for(lambda: shows(b"Ctrl-C"))
            daemon.write("backlight/brightness", 64)
            wait_for(lambda: shows(b"10.10"))
        finally:
            watch.terminate()
    assert wait_for(lambda: shows(b"\x1b[?25h"))


@pytest.fixture
def preview(tmp_path):
    (tmp_path / "ledd.toml").write_text(BOARD + '[event.e]\nled = "status"\npattern = "breathe"')
    return lambda *words: ledd("preview", "--config", tmp_path / "ledd.toml", *words).stdout


@pytest.mark.parametrize(
    ("words", "verdict"),
    [
        (["status", "timer", "delay_off=1000"], "offloaded: the chip"),
        (["status", "event=e"], "offloaded: the chip"),
        (["backlight", "repeat=1", "0 1024 128 0"], "offloaded: the chip"),
        (["status", "timer"], "nearest blink, 512 ms on and 1024 ms off"),
        (["backlight", "timer"], "no blink timer"),
        (["status", "heartbeat"], "only repeat one pulse"),
        (["status", "repeat=2", "9 512 9 0 0 1024 0 0"], "cannot count repeats"),
        (["status", "7"], "steady"),
    ],
)
def test_preview_says_who_runs_it_and_why(preview, words, verdict):
    assert verdict in preview(*words).splitlines()[-1]


def test_preview_shows_a_blink_too_fast_for_the_ramp(preview):
    # 32 ms of a 64 ms ramp reaches level 16, which is 1.6 mA.
    assert "1.6 mA |" in preview("status", "timer", "delay_on=32", "delay_off=68")


def test_preview_as_svg(preview):
    picture = ElementTree.fromstring(preview("status", "0 1000 32 1000", "--svg", "-"))
    assert {"5 mA", "4 s"} <= {element.text for element in picture.iter()}


def test_the_demo_shows_commands_and_their_register_writes():
    done = support.ledd("demo")
    assert done.returncode == 0
    assert (
        "brightness\n    bus: write 0x0b = 0x3f 0x3f\n    bus: write 0x00 = 0x03\n" in done.stdout
    )
    assert "owner battery-low" in done.stdout and "demo --keep" in done.stdout


def test_other_folders_have_a_main_file(start):
    daemon = start(BOARD + '[event.e]\nled = "status"')
    assert cli(daemon, "set", "events/e", "1").returncode == 0
    shown = [cli(daemon, "get", name).stdout for name in ("events/e", "chips/main", "daemon")]
    assert shown == ["1\n", "online\n", "strict\n"]


def test_commands_work_while_another_program_writes(daemon):
    daemon.write("status/brightness", 7)
    loop = "while :; do echo 7 > brightness; done"
    with subprocess.Popen(["sh", "-c", loop], cwd=daemon.path("status")) as writer:
        try:
            for _ in range(10):
                assert cli(daemon, "get", "status").stdout == "7\n"
                assert cli(daemon, "set", "status", "+0%").returncode == 0
        finally:
            writer.kill()
