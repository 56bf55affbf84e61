"""The edges of a pending link, the step floor, a load flash and a written value."""

import pytest

from ledd.policy.light import NetworkLink, Surroundings
from ledd.policy.values import as_written
from support import CHIP, Rig, led

BOARD = CHIP + led("status", 3, "offload = false")
UNKNOWN = NetworkLink(carrier=False, number=0, is_pending=True)


class Network(Surroundings):
    def __init__(self, answer):
        self.answer = answer
        self.was_waited_for = False

    def link(self, device, index, wants_speed=False):
        self.was_waited_for = wants_speed
        return self.answer


def tell(rig, answer):
    rig.surroundings.answer = answer
    rig.do("notify", "network", rig.now)


def showing_link(answer, **modes):
    rig = Rig(BOARD, Network(answer))
    rig.write("status", trigger="netdev", device_name="eth0", **modes)
    return rig


@pytest.mark.parametrize(("carrier", "level"), [(True, 6), (False, 0)])
def test_a_level_written_before_the_device_is_known_is_judged_by_its_link(carrier, level):
    rig = showing_link(UNKNOWN, link=1)
    rig.write("status", 6)
    assert rig.level(3) == 6
    tell(rig, NetworkLink(carrier=carrier, number=2))
    assert rig.level(3) == level


def test_with_no_mode_a_level_written_before_the_device_is_known_stays():
    rig = showing_link(UNKNOWN)
    rig.write("status", 6)
    tell(rig, NetworkLink(carrier=True, number=2))
    assert rig.level(3) == 6


def test_with_no_mode_a_level_restored_before_the_device_is_known_stays():
    rig = showing_link(UNKNOWN)
    rig.write("status", 6)
    rig.restart(BOARD)
    tell(rig, NetworkLink(carrier=True, number=2))
    assert rig.level(3) == 6


def test_a_level_written_meanwhile_is_not_brought_back_by_later_news():
    rig = showing_link(UNKNOWN, link=1)
    rig.write("status", 6)
    tell(rig, NetworkLink(carrier=True, number=2))
    rig.write("status", 9)
    tell(rig, NetworkLink(carrier=True, number=2, speed="100"))
    assert rig.level(3) == 9


def test_a_saved_level_gives_way_to_a_link_that_has_gone_though_its_speed_is_pending():
    rig = showing_link(NetworkLink(carrier=True, number=2), link=1)
    rig.surroundings.answer = NetworkLink(carrier=False, number=2, is_pending=True)
    rig.restart(BOARD)
    assert rig.level(3) == 0


def test_a_pending_speed_lights_the_led_when_it_comes():
    rig = showing_link(NetworkLink(carrier=True, number=2, is_pending=True), link_100=1)
    assert rig.level(3) == 0
    tell(rig, NetworkLink(carrier=True, number=2, speed="100"))
    assert rig.level(3) == 32
    assert not rig.surroundings.was_waited_for
    tell(rig, NetworkLink(carrier=True, number=2, speed="10"))
    assert rig.level(3) == 0


@pytest.mark.parametrize("floor", range(1, 40))
def test_perceptual_steps_up_from_the_floor_visit_the_levels_of_the_steps_down(floor):
    rig = Rig(CHIP + led("panel", 1, f'step_curve = "perceptual"\nstep_floor = {floor}'))
    rig.write("panel", 128)
    down = [128]
    for _ in range(10):
        rig.write("panel", step="-10%")
        down.append(int(rig.read("panel")))
    assert down[-1] == floor
    for level in reversed(down[: down.index(floor)]):
        rig.write("panel", step="+10%")
        assert int(rig.read("panel")) == level


@pytest.mark.parametrize("curve", ["linear", "perceptual"])
def test_a_step_down_from_below_the_floor_stays_where_it_is(curve):
    rig = Rig(CHIP + led("panel", 1, f'step_curve = "{curve}"\nstep_floor = 20'))
    rig.write("panel", 5, step="-10%")
    assert rig.read("panel") == "5"


def test_activity_shows_a_write_at_once_and_keeps_its_beat():
    """When idle, the kernel's flashes for 10 ms each second."""
    rig = Rig(BOARD)
    rig.write("status", trigger="activity")
    rig.run(300)
    rig.write("status", invert=1)
    assert rig.level(3) == 32
    rig.write("status", 7)
    assert rig.timeline(3, 800) == [(0, 7), (700, 0), (710, 7)]


@pytest.mark.parametrize(
    ("file", "value", "data"),
    [
        ("brightness", "5", b"5\n"),
        ("pattern", "1" * 4095, b"1" * 4095 + b"\n"),
        ("pattern", "1" * 4096, b"1" * 4096),  # a page, as in sysfs
        ("pattern", "é" * 2048, "é".encode() * 2048),
        ("device_name", "enx0123456789ab", b"enx0123456789ab"),  # the kernel's 15 bytes
        ("device_name", "", b"\n"),
    ],
    ids=["level", "under a page", "page", "page of bytes", "longest name", "no name"],
)
def test_a_value_gets_a_newline_only_where_there_is_room(file, value, data):
    assert as_written(file, value) == data
