import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledd.policy.events import SHIPPED_PATTERNS
from support import BOARD, CHIP, LOW_UA, Rig, led, load_text

# Level, priority and time-out in ms.
EVENTS = {"low": (1, 10, None), "mid": (2, 50, 3000), "twin": (3, 50, None), "high": (4, 90, 500)}
CONFIG = load_text(
    BOARD
    + "".join(
        f'[event.{name}]\nled = "status"\nbrightness = {level}\npriority = {priority}\n'
        + (f"timeout_s = {timeout / 1000}\n" if timeout else "")
        for name, (level, priority, timeout) in EVENTS.items()
    )
)
events, holders = st.sampled_from(list(EVENTS)), st.sampled_from(["a", "b"])
steps = st.one_of(
    st.tuples(st.just("raise"), events, holders),
    st.tuples(st.just("release"), events, holders),
    st.tuples(st.just("clear"), events),
    st.tuples(st.just("wait"), st.sampled_from([1, 499, 500, 2000])),
    st.tuples(st.just("write"), st.integers(0, 32)),
    st.tuples(st.just("blink"), st.integers(1, 32)),
)


@given(st.lists(steps, max_size=30))
def test_any_order_shows_the_right_owner_and_ends_in_the_users_state(script):
    rig, held, raised, level, is_blinking = Rig(CONFIG), {}, {}, 0, False
    for number, (verb, what, *who) in enumerate(script):
        if verb == "raise":
            rig.hold(what, *who)
            held[what, *who], raised[what] = rig.now + (EVENTS[what][2] or 1e9), number
        elif verb == "release":
            rig.do("release", what, *who)
            held.pop((what, *who), None)
        elif verb == "clear":
            rig.do("clear", what)
            held = {key: end for key, end in held.items() if key[0] != what}
        elif verb == "wait":
            rig.run(what)
        else:
            level, is_blinking = what, verb == "blink"
            files = {"trigger": "timer", "delay_off": 1000} if is_blinking else {"trigger": "none"}
            rig.write("status", **files, brightness=level)
        active = {name for (name, _), end in held.items() if end > rig.now}
        owner = max(active, key=lambda name: (EVENTS[name][1], raised[name]), default="user")
        assert rig.owner("status") == owner
        assert rig.level(3) == (EVENTS[owner][0] if active else level)
        assert rig.read("status") == str(level)
    for name in EVENTS:
        rig.do("clear", name)
    assert (rig.owner("status"), rig.level(3)) == ("user", level)
    assert rig.sim.registers[0x17] == 0x41 * is_blinking


def event(keys, board=BOARD, leds='"status"'):
    rig = Rig(f"{board}[event.e]\nled = {leds}\n{keys}")
    rig.hold("e")
    return rig


def test_a_blink_goes_to_the_chip():
    rig = event("brightness = 20\nblink = [512, 2048]")
    assert rig.offloaded("status") and (rig.level(3), rig.sim.registers[0x17]) == (20, 0x49)


@pytest.mark.parametrize("name", SHIPPED_PATTERNS)
@pytest.mark.parametrize("level", [1, 20, 32])
def test_shipped_patterns_reach_their_level_and_go_dark(name, level):
    rig = event(f'brightness = {level}\npattern = "{name}"')
    assert rig.offloaded("status") == ("breathe" in name or name == "blip")
    seen = rig.currents(3, *range(0, 7000, 10))
    assert (min(seen), max(seen)) == (0, LOW_UA[level])


def test_a_pattern_from_the_config_is_in_percent_of_the_events_level():
    rig = event('brightness = 20\npattern = "p"\n[pattern.p]\nsteps = "100 70 100 0 50 30 50 0"')
    assert rig.timeline(3, 100) == [(0, 20), (70, 10), (100, 20)]


@pytest.mark.parametrize("offload", ["true", "false"])
def test_fades_in_and_back_out_to_the_users_level(offload):
    rig = Rig(
        f'{BOARD}offload = {offload}\n[event.e]\nled = "status"\n'
        "fade_in_ms = 500\nfade_out_ms = 1000"
    )
    rig.hold("e")
    half, full = rig.currents(3, 270, 600)
    assert LOW_UA[14] <= half <= LOW_UA[18] and full == 5000
    rig.write("status", 16)
    rig.do("clear", "e")
    half, back = rig.currents(3, 520, 1100)
    assert LOW_UA[22] <= half <= LOW_UA[26] and back == LOW_UA[16]
    rig.write("status", 1)
    assert rig.sim.registers[0x05] == 0 and rig.currents(3, 64) == [50]


def test_a_backlight_fade_takes_three_transfers():
    rig = event("fade_in_ms = 1000", leds='"backlight"')
    rig.run(5000)
    assert rig.writes() == [[0x03, 4], [0x0B, 127], [0x00, 1]]


def test_a_colour_where_the_led_has_one_and_the_users_colour_afterwards():
    board = CHIP + led("rgb", [3, 4, 5], 'colors = ["green", "red", "blue"]') + led("plain", 1)
    rig = event('color = "orange"\nbrightness = "50%"', board, '["rgb", "plain"]')
    rig.write("rgb", multi_intensity="0 0 32", brightness=5)
    assert [rig.level(n) for n in (1, 3, 4, 5)] == [64, 8, 16, 0]
    rig.do("clear", "e")
    assert [rig.level(n) for n in (1, 3, 4, 5)] == [0, 0, 0, 5]


def test_a_time_out_counts_through_suspend():
    rig = event("timeout_s = 30")
    rig.do("suspend")
    rig.now += 60_000
    rig.do("resume", rig.now)
    assert (rig.owner("status"), rig.level(3)) == ("user", 0)


def test_a_hidden_heartbeat_does_not_wake_the_daemon():
    rig = event("", BOARD.replace("bus = 1", "bus = 1\nfault_poll_s = 0"))
    rig.write("status", trigger="heartbeat")
    rig.run(100)
    assert rig.board.deadline is None
    rig.run(12_500)
    rig.do("clear", "e")
    assert rig.timeline(3, 400) == [(0, 32), (70, 0), (315, 32), (385, 0)]


@pytest.mark.parametrize("look", ["blink = [500, 1000]", 'pattern = "blip"'])
@pytest.mark.parametrize(("other", "is_offloaded"), [(1, False), (4, True)])
def test_an_events_leds_keep_one_period_and_phase(look, other, is_offloaded):
    board = CHIP + led("status", 3) + led("other", other) + '[event.high]\nled = "other"\n'
    rig = event(f"brightness = 1\npriority = 1\n{look}", board, '["status", "other"]')
    assert rig.offloaded("status") == rig.offloaded("other") == is_offloaded
    rig.run(333)
    rig.hold("high")
    rig.run(444)
    rig.do("clear", "high")
    rig.run(60_005)
    seen = set()
    for _ in range(500):
        rig.run(10)
        seen.add((rig.sim.current_ua(3), rig.sim.current_ua(other)))
    assert seen == {(0, 0), (50, 50)}
