from itertools import product
from types import SimpleNamespace

import pytest

from ledd.errors import Refused
from ledd.sources import hotplug
from ledd.sources.base import Host
from support import Rig, led, load_text, sample, wait_for

CHIP = '[chip.main]\ntype = "max8631"\ngpiochip = 0\nrsetm_ohms = 6900\nrsetf_ohms = 4140\n'
LEDS = led("display", "main") + led("flash", "flash")
ONE_WIRE = CHIP + "enm = 1\nenf = 3\nenldo = 4\ntorch_ma = 25\n" + LEDS
TWO_PINS = CHIP + "enm1 = 1\nenm2 = 2\nenf = 3\n" + LEDS
MAIN_STEP_UA, FLASH_STEP_UA = 20_000 // 32, 100_000 // 32  # 138 V / 6900, and 414 V / 4140


def test_two_pin_mode():
    rig = Rig(TWO_PINS)
    table = [(0, 0, 0), (0, 1, 2000), (1, 0, 6000), (1, 1, 20000)]
    for before, level in product(range(4), repeat=2):
        rig.write("display", before, level)
        assert (rig.sim.pins["enm1"], rig.sim.pins["enm2"], rig.sim.current_ua("main")) == table[
            level
        ]


@pytest.mark.parametrize("stall_us", [0, 300, 1800, 5000])
@pytest.mark.parametrize("reset_alone", [False, True])
@pytest.mark.parametrize("torch", [0, 5])
def test_every_step_from_every_other(stall_us, reset_alone, torch):
    rig = Rig(ONE_WIRE)
    rig.sim.groups_reset_alone = reset_alone
    rig.write("flash", torch)
    for before, level in sample(product(range(33), repeat=2), 30):
        rig.write("display", before)
        rig.sim.command(f"stall {stall_us} {before % 3}")
        rig.write("display", level)
        assert rig.sim.current_ua("main") == level * MAIN_STEP_UA, (before, level)
        assert rig.sim.current_ua("flash") == torch * FLASH_STEP_UA
    assert any("too long" in line for line in rig.trace) == bool(stall_us)


def test_recovery_is_bounded_and_tried_again_later():
    rig = Rig(ONE_WIRE)
    rig.write("display", 32)
    for _ in range(100):
        rig.sim.command("stall 400")
    rig.write("display", 4)
    assert rig.sim.current_ua("main") == 0
    rig.run(20_000)
    assert rig.sim.current_ua("main") == 4 * MAIN_STEP_UA


def test_a_limited_led_is_never_wrapped_through_full_current():
    rig = Rig(ONE_WIRE.replace('channel = "main"', 'channel = "main"\nmax_current_ma = 10'))
    rig.write("display", 4)
    rig.trace.clear()
    rig.write("display", 99)
    assert rig.trace == ["main set enm=0", "main set enm=1", "main pulse enm x16"]


def test_the_flash_has_a_hard_time_limit():
    rig = Rig(ONE_WIRE)
    rig.write("flash", 99)
    assert rig.sim.current_ua("flash") == 25_000
    rig.write("flash", 0, flash_timeout=9_000_000, flash_strobe=1)
    assert rig.currents("flash", 400) == [100_000]
    assert rig.folders()["leds/flash"].read()["flash_strobe"] == "1\n"
    rig.write("flash", flash_strobe=1, flash_timeout=9_000_000)
    assert rig.currents("flash", 99, 100) == [100_000, 0]
    with pytest.raises(Refused, match="cooling"):
        rig.write("flash", flash_strobe=1)
    rig.run(500)
    rig.write("flash", flash_timeout=100_000, flash_brightness=51_000, flash_strobe=1)
    assert rig.currents("flash", 99, 100) == [50_000, 0]


@pytest.mark.parametrize("how", ["stop", "suspend", "crash"])
def test_the_flash_is_off_afterwards(how):
    rig = Rig(ONE_WIRE.replace('channel = "flash"', 'channel = "flash"\non_suspend = "keep"'))
    rig.write("display", 32)
    rig.write("flash", 3, flash_strobe=1)
    if how == "stop":
        rig.board.stop(rig.now)
    elif how == "suspend":
        rig.do("suspend")
    else:
        load_text(ONE_WIRE).chips["main"].setup.driver(rig.sim, None).make_safe()
    assert rig.sim.pins["enf"] == 0
    assert rig.sim.pins["enm"] == (how != "suspend")


def test_flash_and_ldo_files(start):
    daemon = start(ONE_WIRE)
    limits = [daemon.read(f"flash/max_{name}") for name in ("flash_timeout", "flash_brightness")]
    assert limits == ["500000", "100000"]
    daemon.write("chips/main/ldo_state", "enabled")
    daemon.write("flash/flash_strobe", 1)
    assert daemon.simulator()["enldo"] == "1"
    wait_for(lambda: daemon.read("flash/flash_strobe") == "0")
    assert "set enf=1" in (daemon.folder / "trace").read_text()
    assert (daemon.read("flash/flash_strobe"), daemon.simulator()["enf"]) == ("0", "0")


@pytest.mark.parametrize("how", ["resume", "bus error", "another chip goes"])
def test_the_lines_are_held(how, monkeypatch):
    rig, callbacks = Rig(TWO_PINS), []
    rig.write("display", 2)
    monkeypatch.setattr(rig.sim, "close", lambda: pytest.fail("the lines were let go of"))
    if how == "resume":
        rig.do("resume", rig.now)
    elif how == "bus error":
        rig.sim.command("error 5")
        rig.write("display", 1, 2)
    else:

        def monitor(loop, subsystem, heard):
            callbacks.append(heard)
            return SimpleNamespace(hears_udev=False)

        monkeypatch.setattr(hotplug, "Monitor", monitor)
        hotplug.Hotplug(Host(None, rig.board, None, None), "gpio")
        callbacks[0](SimpleNamespace(action="remove"))
    assert rig.currents("main", 100) == [6000]
