"""What the board tells those who follow it, and when."""

import pytest

from ledd.board.board import Change
from support import BOARD, Rig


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
