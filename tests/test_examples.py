"""The whole configs in config/ do their jobs, as shipped, on the simulators.

Rules and commands go through the real daemon. Times are checked on the virtual clock.
"""

import pytest

from in_process import cli, ledd
from support import REPO, Rig, wait_for


def example(name):
    return (REPO / f"config/{name}.toml").read_text()


def make_true(daemon, rule, is_true=True):
    daemon.write("daemon/rule", f"{rule} {int(is_true)}")
    assert daemon.read("daemon/error") == ""


@pytest.mark.parametrize("name", ["kiosk", "handheld", "router", "blink-codes"])
def test_check_has_no_warning(name):
    done = ledd("check", REPO / f"config/{name}.toml")
    assert done.returncode == 0
    assert [line for line in done.stderr.splitlines() if "/sys/class" not in line] == []


def test_the_kiosk_starts_lit_dims_and_wakes(start):
    def kernel_level():
        return int(daemon.simulator(chip="kernel")["10-0045"].split()[0])

    daemon = start(example("kiosk"))
    wait_for(lambda: kernel_level() == 204)  # 80%
    daemon.write("display/idle_ms", 10)
    wait_for(lambda: kernel_level() == 51)  # 20% of 255
    daemon.write("display/idle_ms", 60000)
    daemon.write("daemon/keypress", "KEY_A")
    wait_for(lambda: kernel_level() == 204)

    daemon.write("daemon/keypress", "KEY_DISPLAYTOGGLE")
    wait_for(lambda: kernel_level() == 0)
    daemon.write("daemon/keypress", "KEY_DISPLAYTOGGLE")
    wait_for(lambda: kernel_level() == 204)
    assert daemon.trigger("display") == "input-events"


def test_the_kiosks_light_follows_its_app():
    rig = Rig(example("kiosk"))
    assert rig.sim.leds["ACT"]["brightness"] == "0"
    rig.hold("running")
    assert rig.sim.leds["ACT"]["brightness"] != "0"


def test_the_handhelds_chords_and_battery_bands(start):
    daemon = start(example("handheld"))
    for keys, level in [
        ("KEY_VOLUMEUP", 64),
        ("KEY_FN+KEY_VOLUMEUP", 75),  # 10% of 107 levels more
        ("KEY_FN+KEY_VOLUMEDOWN", 64),
    ]:
        daemon.write("daemon/keypress", keys)
        assert (daemon.level(1), daemon.level(2)) == (level, level)

    bands = {"battery-low": 0x50, "battery-critical": 0x40}  # 256 ms on, and 4096 or 1024 ms off
    for rule in ("charging", *bands):
        make_true(daemon, rule, False)
    for rule, blink in bands.items():
        make_true(daemon, rule)
        assert (daemon.level(5), daemon.register(0x19)) == (32, blink)
        make_true(daemon, rule, False)
        assert daemon.level(5) == 0


def test_the_router_from_boot_to_an_upgrade(start):
    def owners():
        return daemon.read("power/owner"), daemon.read("wan/owner")

    daemon = start(example("router"))
    make_true(daemon, "no-link", False)
    assert owners() == ("user", "user")
    assert (daemon.trigger("power"), daemon.trigger("wan")) == ("timer", "netdev")

    assert cli(daemon, "notify", "ready").returncode == 0
    make_true(daemon, "no-link")
    assert owners() == ("ready", "no-link")

    files = [daemon.path(f"{name}/owner") for name in ("power", "wan")]
    assert daemon.cli("notify", "upgrade", "--", "cat", *files).stdout == "upgrade\nupgrade\n"
    assert owners() == ("ready", "no-link")


def test_the_routers_power_light_blinks_at_every_boot_until_it_is_ready():
    booting = [(0, 32), (500, 0), (1000, 32)]
    rig = Rig(example("router"))
    assert rig.timeline(3, 1200) == booting
    rig.hold("ready")
    assert rig.timeline(3, 5000) == [(0, 32)]
    rig.hold("upgrade")
    assert rig.timeline(3, 250) == [(0, 32), (100, 0), (200, 32)]

    rig.write("power", 5)
    for event in ("ready", "upgrade"):  # the rig would carry their holders over
        rig.do("clear", event)
    rig.restart(example("router"), is_same_boot=False)
    assert rig.timeline(3, 1200) == booting


@pytest.mark.parametrize(
    ("event", "flashes"), [("no-network", 2), ("app-failed", 3), ("too-hot", 4)]
)
def test_a_blink_code_can_be_counted(event, flashes):
    rig = Rig(example("blink-codes"))
    rig.hold(event)
    begins = [500 * number for number in range(flashes)]
    again = begins[-1] + 200 + 1500
    edges = [edge for at in begins for edge in ((at, 32), (at + 200, 0))]
    assert rig.timeline(3, again + 100) == [*edges, (again, 32)]


def test_the_gravest_blink_code_shows(start):
    daemon = start(example("blink-codes"))
    make_true(daemon, "no-network")
    make_true(daemon, "too-hot")
    assert cli(daemon, "notify", "app-failed").returncode == 0
    assert daemon.read("error/owner") == "too-hot"
    make_true(daemon, "too-hot", False)
    assert daemon.read("error/owner") == "app-failed"
    assert cli(daemon, "clear", "app-failed").returncode == 0
    assert daemon.read("error/owner") == "no-network"
