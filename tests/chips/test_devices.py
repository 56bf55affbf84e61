"""A chip of separate devices: what it says of them, and when it writes to them again."""

from support import Rig, led

KERNEL = '[chip.main]\ntype = "sysfs"\npath = "/nonexistent"\n'
GREEN = KERNEL + led("green", "green")


def lit_rig():
    rig = Rig(GREEN)
    rig.write("green", 5)
    return rig


def unplugged_rig():
    rig = lit_rig()
    rig.sim.command("unplug")
    rig.write("green", 6)
    rig.run(1000)
    return rig


def test_it_is_offline_once_all_its_devices_are():
    assert unplugged_rig().chip.is_offline
    assert not lit_rig().chip.is_offline


def test_a_pattern_on_a_device_that_has_gone_is_not_stepped():
    rig = unplugged_rig()
    rig.write("green", trigger="pattern", pattern="1 100 200 100")
    rig.run(60_000)
    rig.wake_ups = 0
    rig.run(60_000)
    assert rig.wake_ups == 6  # the retries alone


def test_a_reload_does_not_report_a_failing_device_again_and_tries_it_at_once(capsys):
    rig = unplugged_rig()
    rig.reload(GREEN + led("red", "red"))
    rig.run(60_000)
    assert capsys.readouterr().err.count("green is offline") == 1
    rig.sim.command("plug")
    rig.reload(GREEN)
    assert rig.sim.leds["green"]["brightness"] == "6"


def test_each_device_is_written_again_if_it_may_have_lost_power():
    rig = lit_rig()
    rig.sim.command("reset")
    rig.chip.reconnect()
    rig.do("touch_chip", rig.chip)
    assert rig.sim.leds["green"]["brightness"] == "5"


def test_a_device_that_was_replaced_is_written_again():
    rig = lit_rig()
    rig.sim.command("reset")
    rig.chip.look_again("green")
    rig.do("touch_chip", rig.chip)
    assert rig.sim.leds["green"]["brightness"] == "5"


def test_a_stop_gets_the_last_level_through_a_glitch():
    rig = lit_rig()
    rig.sim.command("error 5 4")
    rig.write("green", 6)
    rig.board.stop(rig.now)
    assert rig.sim.leds["green"]["brightness"] == "6"
