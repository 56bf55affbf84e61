"""Who has an LED, and how it passes from one owner to the next."""

import pytest

from ledd.errors import Refused
from support import CHIP, Rig, led

SQUARE = '[pattern.square]\nsteps = "100 100 100 0 0 100 0 0"\n'


def config(**events):
    text = CHIP + led("status", 3, "offload = false") + SQUARE
    for name, keys in events.items():
        text += f'[event.{name}]\nled = "status"\n{keys}\n'
    return text


def test_a_displaced_event_gives_way_at_once_and_one_that_ends_fades():
    rig = Rig(config(low="brightness = 30\nfade_out_ms = 1000", high="brightness = 5"))
    rig.hold("low")
    rig.hold("high")
    assert rig.timeline(3, 2000) == [(0, 5)]
    rig.do("clear", "high")
    rig.run(100)
    rig.do("clear", "low")
    levels = [level for _, level in rig.timeline(3, 1000)]
    assert (levels[0], levels[-1]) == (30, 0) and 15 in levels


def test_an_event_without_a_fade_ends_at_once():
    rig = Rig(config(e="brightness = 30"))
    rig.hold("e")
    rig.do("clear", "e")
    assert rig.timeline(3, 100) == [(0, 0)]


def test_a_write_cuts_a_fade_out_short():
    rig = Rig(config(e="brightness = 30\nfade_out_ms = 1000"))
    rig.hold("e")
    rig.do("clear", "e")
    rig.run(200)
    rig.write("status", 7)
    assert rig.timeline(3, 2000) == [(0, 7)]


def test_an_event_that_ends_during_its_fade_in_goes_at_once():
    rig = Rig(config(e="brightness = 30\nfade_in_ms = 1000"))
    rig.hold("e")
    rig.run(500)
    rig.do("clear", "e")
    assert rig.timeline(3, 2000) == [(0, 0)]


def test_a_pattern_begins_when_its_fade_in_ends():
    rig = Rig(config(e='brightness = 20\npattern = "square"\nfade_in_ms = 1000'))
    rig.hold("e")
    changes = rig.timeline(3, 1350)
    assert (500, 10) in changes
    assert changes[-4:] == [(1000, 20), (1100, 0), (1200, 20), (1300, 0)]


def test_a_pattern_does_not_wait_for_a_fade_that_has_nowhere_to_go():
    rig = Rig(config(e='brightness = 20\npattern = "square"\nfade_in_ms = 1050'))
    rig.write("status", 20)
    rig.hold("e")
    assert rig.timeline(3, 250) == [(0, 20), (100, 0), (200, 20)]


def test_a_change_of_colour_alone_is_faded():
    text = CHIP + led("status", [3, 4], 'colors = ["red", "green"]\noffload = false')
    rig = Rig(text + '[event.e]\nled = "status"\ncolor = "green"\nfade_in_ms = 1000\n')
    rig.write("status", multi_intensity="32 0", brightness=32)
    rig.run(100)
    rig.hold("e")
    rig.run(500)
    assert (rig.level(3), rig.level(4)) == (16, 16)


def test_a_reload_changes_the_look_of_an_active_event():
    rig = Rig(config(e="brightness = 30"))
    rig.hold("e")
    rig.reload(config(e="brightness = 4"))
    assert rig.level(3) == 4


def test_an_event_does_not_fade_in_again_after_a_restart():
    text = config(e="brightness = 30\nfade_in_ms = 1000")
    rig = Rig(text)
    rig.hold("e")
    rig.run(2000)
    rig.restart(text)
    assert rig.timeline(3, 2000) == [(0, 30)]


def test_among_equals_the_one_raised_last_wins_even_after_a_restart():
    text = config(a="brightness = 9", b="brightness = 9")
    rig = Rig(text)
    for name in ("a", "b", "a", "b"):
        rig.hold(name)
        assert rig.owner("status") == name
    rig.restart(text)
    assert rig.owner("status") == "b"


def test_each_holder_has_its_own_time():
    rig = Rig(config(e="brightness = 9"))
    rig.hold("e", "short", 100)
    rig.hold("e", "long", 300)
    assert rig.timeline(3, 1000) == [(0, 9), (300, 0)]


def test_a_full_event_refuses_only_a_new_holder():
    rig = Rig(config(e="brightness = 9"))
    for number in range(64):
        rig.hold("e", f"holder{number}", 100)
    with pytest.raises(Refused, match="64 holders"):
        rig.hold("e", "another")
    rig.hold("e", "holder0", 500)
    assert rig.timeline(3, 1000) == [(0, 9), (500, 0)]


def test_a_fade_longer_than_a_blinks_phase_leaves_its_period_alone():
    rig = Rig(config(e="brightness = 20\nblink = [200, 300]\nfade_in_ms = 5000"))
    rig.hold("e")
    changes = rig.timeline(3, 1000)
    assert (100, 10) in changes
    assert [at for at, level in changes if level == 0] == [0, 200, 700]


def test_a_second_holder_does_not_move_the_phase_that_an_events_leds_share():
    text = CHIP + led("status", 3, "offload = false") + led("other", 4, "offload = false")
    text += '[event.e]\nled = ["status", "other"]\nbrightness = 9\nblink = [100, 300]\n'
    text += '[event.high]\nled = "status"\npriority = 90\n'
    rig = Rig(text)
    rig.run(70)
    rig.hold("e")
    rig.hold("high")
    rig.run(150)
    rig.hold("e", "second")
    rig.do("clear", "high")
    assert rig.timeline(3, 400) == [(0, 0), (250, 9), (350, 0)]


def test_a_triggers_next_move_cuts_a_fade_out_short():
    rig = Rig(config(e="brightness = 30\nfade_out_ms = 5000"))
    rig.write("status", trigger="input-events", fade_in_ms=0, fade_out_ms=0, idle_ms=100)
    rig.hold("e")
    rig.do("clear", "e")
    rig.run(200)
    rig.do("notify", "keys", rig.now)
    assert rig.timeline(3, 6000) == [(0, 32), (100, 0)]


def test_the_user_does_not_get_back_a_fade_that_was_interrupted():
    rig = Rig(config(slow="brightness = 30\nfade_out_ms = 5000", dark="brightness = 0"))
    rig.hold("slow")
    rig.run(100)
    rig.do("clear", "slow")
    rig.run(200)
    rig.hold("dark")
    rig.do("clear", "dark")
    assert rig.timeline(3, 6000) == [(0, 0)]
    assert rig.board.leds["status"].arbiter.deadline is None


def test_a_pattern_begins_when_a_fade_in_on_the_chips_ramp_ends():
    text = config(e='brightness = 32\npattern = "square"\nfade_in_ms = 1024')
    rig = Rig(text.replace("offload = false", ""))
    rig.hold("e")
    assert rig.offloaded("status")
    assert rig.timeline(3, 1300) == [(0, 32), (1124, 0), (1224, 32)]


def test_a_write_of_the_level_that_a_fade_out_leads_to_cuts_it_short():
    rig = Rig(config(e="brightness = 30\nfade_out_ms = 1000"))
    rig.write("status", 7)
    rig.hold("e")
    rig.do("clear", "e")
    rig.run(200)
    rig.write("status", 7)
    assert rig.timeline(3, 2000) == [(0, 7)]


@pytest.mark.parametrize("after_ms", [500, 5000])
def test_an_event_with_no_fade_displaces_one_that_faded_in(after_ms):
    rig = Rig(config(low="brightness = 30\nfade_in_ms = 1000", high="brightness = 5"))
    rig.hold("low")
    rig.run(after_ms)
    rig.hold("high")
    assert rig.timeline(3, 2000) == [(0, 5)]


def test_an_event_that_only_escapes_night_mode_is_faded():
    rig = Rig(config(e="brightness = 30\nmaster = false\nfade_in_ms = 1000"))
    rig.write("status", 30)
    rig.do("dim", 0)
    rig.hold("e")
    changes = rig.timeline(3, 2000)
    assert (500, 15) in changes and changes[-1][1] == 30


def test_a_pattern_that_begins_dark_does_not_wait_for_a_change_of_colour():
    text = CHIP + led("status", [3, 4], 'colors = ["red", "green"]\noffload = false')
    text += '[pattern.late]\nsteps = "0 100 0 0 100 100 100 0"\n'
    text += '[event.e]\nled = "status"\ncolor = "green"\npattern = "late"\nfade_in_ms = 1000\n'
    rig = Rig(text)
    rig.hold("e")
    assert rig.timeline(4, 250) == [(0, 0), (100, 32), (200, 0)]
