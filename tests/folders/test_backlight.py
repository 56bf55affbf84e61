import pytest

from in_process import cli
from support import CHIP, led

CONFIG = (
    CHIP
    + led("panel", [1, 2], "backlight = true\ndefault_brightness = 40")
    + led("status", 3)
    + '[event.lid]\nled = "panel"\nbrightness = 7\n'
)


@pytest.fixture
def daemon(start):
    return start(CONFIG)


def sh(daemon, script):
    return daemon.sh(script, "backlight/panel").split()


def test_it_has_the_files_of_the_kernels_class(daemon):
    assert [path.name for path in (daemon.root / "backlight").iterdir()] == ["panel"]
    files = "brightness actual_brightness max_brightness bl_power type scale error"
    assert sh(daemon, f"cat {files}") == ["40", "40", "128", "0", "raw", "non-linear"]


def test_both_folders_show_one_level_at_once(daemon):
    script = (
        "for i in $(seq 50); do echo $i > brightness; read a < ../../leds/panel/brightness; "
        "echo 9$i > ../../leds/panel/brightness; read b < brightness; read c < actual_brightness; "
        "[ $a = $i ] && [ $b = $c ] && [ $b -gt 90 ] || echo $i; done"
    )
    assert sh(daemon, script) == [] and daemon.level(2) == 128


def test_bl_power_blanks_it_and_keeps_the_level(daemon):
    show = "cat brightness actual_brightness bl_power"
    assert sh(daemon, f"echo 4 > bl_power; echo 50 > brightness; {show}") == ["50", "0", "4"]
    assert sh(daemon, f"echo 1 > ../../events/lid/active; {show}") == ["50", "0", "4"]
    daemon.restart()
    assert daemon.level(1) == 0
    assert sh(daemon, f"echo 0 > bl_power; {show}") == ["50", "7", "0"] and daemon.level(1) == 7


def test_a_bad_value_is_refused_as_the_kernel_does(daemon):
    for write in ["129 > brightness", "-1 > bl_power", "on > bl_power"]:
        daemon.write("backlight/panel/bl_power", 0)  # which empties `error`
        assert sh(daemon, f"echo {write}; cat brightness bl_power error")[:3] == [
            "40",
            "0",
            "panel:",
        ]


def test_it_is_not_dimmed_or_stepped_to_black(daemon):
    cli(daemon, "dim", "0")
    assert daemon.level(1) == 40
    for name in ("panel", "backlight/panel"):
        cli(daemon, "set", name, "100%-")
        assert daemon.level(1) == 1


def test_an_alias_is_a_backlight_too(start):
    daemon = start(CHIP + led("panel", 1, 'backlight = true\naliases = ["lcd"]'))
    assert daemon.sh("echo 9 > brightness; cat actual_brightness", "backlight/lcd") == "9\n"
    assert cli(daemon, "get", "backlight/lcd").stdout == "9\n"
