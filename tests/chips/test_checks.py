"""When a chip's status is read, after each way of lighting a channel."""

from support import CHIP, Rig, led

STATUS = led("status", 3)


def reads_ms(rig, ms):
    """The times from now at which the status is read."""
    began = rig.now
    found = []

    def note():
        if any("read 0x2d" in line for line in rig.trace):
            found.append(rig.now - began)
        rig.trace.clear()

    note()
    rig.run(ms, note)
    return found


def test_a_slow_ramp_is_checked_on_its_way_and_at_its_end():
    rig = Rig(CHIP + STATUS)
    rig.write("status", ramp_up=1024, brightness=32)
    assert reads_ms(rig, 5000) == [110, 1044]


def test_turning_on_again_is_checked_without_waiting_for_the_poll():
    rig = Rig(CHIP + STATUS)
    for _ in range(2):
        rig.write("status", 0, 5)
        assert reads_ms(rig, 1000) == [40]


def test_a_change_of_level_waits_for_the_poll():
    rig = Rig(CHIP + STATUS)
    rig.write("status", 5)
    rig.run(40)
    rig.trace.clear()
    rig.write("status", 30)
    assert reads_ms(rig, 15_000) == [10_000]


def test_with_the_poll_off_only_a_new_highest_level_is_checked():
    rig = Rig(CHIP + "fault_poll_s = 0\n" + STATUS)
    for level, expected in ((5, [40]), (10, [40]), (7, []), (10, [])):
        rig.write("status", level)
        assert reads_ms(rig, 60_000) == expected


def test_with_the_poll_off_a_level_is_judged_again_once_the_chip_may_have_lost_power():
    rig = Rig(CHIP + "fault_poll_s = 0\n" + STATUS)
    rig.write("status", 10, 5)
    rig.run(1000)
    rig.trace.clear()
    rig.chip.reconnect()
    rig.do("touch_chip", rig.chip)
    assert reads_ms(rig, 1000) == [40]
    rig.write("status", 8)
    assert reads_ms(rig, 1000) == [40]


def test_the_edges_of_a_software_blink_are_not_each_checked():
    rig = Rig(CHIP + STATUS)
    rig.write("status", 5, trigger="timer", delay_on=100, delay_off=100)
    assert len(reads_ms(rig, 9000)) == 1
