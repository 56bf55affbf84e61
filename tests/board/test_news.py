"""What the board tells those who follow it, and when."""

import pytest

from ledd.board.board import Change
from support import BOARD, CHIP, Rig, led


@pytest.fixture
def rig():
    rig = Rig(BOARD + '[event.e]\nled = "backlight"\nbrightness = 20\n')
    rig.news = []
    rig.board.on_change = lambda change, name: rig.news.append(change)
    return rig


def test_a_source_is_asked_for_only_when_a_trigger_comes_to_need_it(rig):
    rig.write("status", trigger="timer")
    assert Change.NEEDS not in rig.news
    rig.write("status", trigger="input-events")
    assert Change.NEEDS in rig.news
    assert "keys" in rig.board.needs()


def test_night_mode_is_news(rig):
    rig.do("dim", 50)
    assert Change.MASTER in rig.news


def test_an_event_ends_when_its_last_holder_lets_go(rig):
    rig.hold("e", "one")
    rig.hold("e", "two")
    rig.do("release", "e", "one")
    assert rig.level(1) == 20
    rig.do("release", "e", "two")
    assert rig.level(1) == 0


@pytest.mark.parametrize(("event", "holder"), [("e", "stranger"), ("removed", "user")])
def test_letting_go_of_what_is_not_held_is_no_news(rig, event, holder):
    rig.do("release", event, holder)
    assert rig.news == []


def test_a_hold_that_runs_out_is_news(rig):
    rig.hold("e", duration_ms=100)
    rig.news.clear()
    rig.run(100)
    assert Change.EVENT in rig.news
    assert rig.level(1) == 0


def test_a_default_level_is_not_state_to_be_saved():
    rig = Rig(BOARD + 'default_trigger = "input-events"\n')
    news = []
    rig.board.on_change = lambda change, name: news.append(change)
    rig.do("notify", "keys", rig.now)
    rig.run(10_000)
    assert Change.LED in news
    assert Change.STATE not in news


@pytest.mark.parametrize(
    ("file", "value", "change"),
    [
        ("brightness", "0", Change.LEVEL),
        ("step", "50%", Change.LEVEL),
        ("step", "toggle", Change.LEVEL),
        ("step", "+1", Change.WRITE),
        ("trigger", "timer", Change.WRITE),
    ],
)
def test_a_write_says_whether_it_named_a_level(rig, file, value, change):
    rig.write("status", **{file: value})
    assert rig.news[0] is change


def test_a_level_from_the_kernel_is_told_from_a_users(rig):
    rig.board.write(rig.board.leds["status"], "brightness", b"5", rig.now, by_kernel=True)
    assert rig.news == [Change.KERNEL_LEVEL]


def test_an_event_over_a_written_level_is_not_news_of_that_level(rig):
    rig.write("backlight", 5)
    rig.news.clear()
    rig.hold("e")
    assert Change.STATE not in rig.news


def follow(rig, name, file):
    """What the file read at each piece of news for its folder, which is when the tree reads it."""
    kind = Change.CHIP if name.startswith("chips/") else Change.LED
    folder = rig.folders()[name]
    seen = []

    def hear(change, changed):
        if change is kind and name.endswith(f"/{changed}"):
            seen.append(folder.read()[file].strip())

    rig.board.on_change = hear
    return seen


@pytest.mark.parametrize("folder", ["leds/status", "chips/main"])
def test_a_fault_and_its_end_are_news(rig, folder):
    rig.sim.command("open 3")
    seen = follow(rig, folder, "fault")
    rig.write("status", 5)
    rig.run(200)
    assert "open or shorted string" in seen[-1]
    rig.folders()[folder].write("fault", b"none\n")
    assert seen[-1] == "none"


def test_what_a_display_has_come_to_show_is_news():
    rig = Rig(CHIP + led("panel", 1, "backlight = true"))
    seen = follow(rig, "backlight/panel", "actual_brightness")
    rig.write("panel", 50)
    assert seen[-1] == "50"


def test_the_level_at_which_a_late_display_was_found_is_to_be_saved():
    rig = Rig(CHIP + led("status", 3))
    rig.sim.command("unplug")
    rig.reload(CHIP + led("panel", 1, "backlight = true"))
    news = []
    rig.board.on_change = lambda change, name: news.append((change, name))
    rig.sim.command("plug")
    rig.run(11_000)
    assert (Change.STATE, "panel") in news
