"""A restart, a kill or a reload put in anywhere changes nothing. The bridge's are in its tests."""

from unittest.mock import patch

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from ledd.sources import raiser
from support import CHIP, Rig, led, load_text

CONFIG = load_text(
    CHIP
    + led("l1", 1, "restore_floor = 8\ndefault_brightness = 5\nbacklight = true")
    + led("l3", 3, "max_brightness = 255")
    + '[event.dark]\nled = "l1"\nbrightness = 0\npriority = 90\n'
    + '[event.both]\nled = ["l1", "l3"]\nbrightness = 2\ntimeout_s = 3\n'
    + '[event.twin]\nled = "l3"\nbrightness = 3\n'
    + '[event.blink]\nled = "l3"\nblink = [256, 1024]\npriority = 10\n'
    + '[rule.lid]\nswitch = "lid"\nraise = "dark"\n'
    + '[rule.stick]\nudev = "block"\nraise = "both"\nclear = "twin"\n'
    + '[rule.key]\nkey = "a"\nraise = "twin"\n'
)
LID, STICK, KEY = CONFIG.rules
events, leds = st.sampled_from(list(CONFIG.events)), st.sampled_from(list(CONFIG.leds))
writes = st.one_of(
    st.fixed_dictionaries({"brightness": st.sampled_from([0, 1, 20])}),
    st.fixed_dictionaries({"trigger": st.sampled_from(["none", "default", "default-on", "timer"])}),
    st.just({"trigger": "timer", "delay_on": 100, "delay_off": 0}),
    st.just({"trigger": "oneshot", "invert": 1}),
    st.just({"trigger": "pattern", "pattern": "1 100 9 100"}),
    st.just({"ramp_up": 512}),
)


class Twins(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.rigs = self.calm, self.shaken = Rig(CONFIG), Rig(CONFIG)
        self.true_of = {LID: set(), STICK: set()}

    def raise_by(self, rig, act):
        with patch.object(raiser, "now", lambda: rig.now):
            each = raiser.Raiser(rig.board)
            each.configure(CONFIG.rules)
            act(each)
        rig.board.update(rig.now)

    @rule(name=leds, files=writes)
    def write(self, name, files):
        for rig in self.rigs:
            rig.write(name, **files)

    @rule(event=events, holder=st.sampled_from("ab"), ms=st.sampled_from([None, 1000]))
    def hold(self, event, holder, ms):
        for rig in self.rigs:
            rig.hold(event, holder, ms)

    @rule(event=events)
    def dismiss(self, event):
        for rig in self.rigs:
            rig.do("clear", event)

    @rule(which=st.sampled_from([LID, STICK]), devices=st.sets(st.sampled_from("xy")))
    def condition(self, which, devices):
        self.true_of[which] = devices
        for rig in self.rigs:
            self.raise_by(rig, lambda each: each.set(which, devices))

    @rule(percent=st.sampled_from([0, 30, 100]), power=st.sampled_from([0, 0, 4]))
    def dim(self, percent, power):
        for rig in self.rigs:
            rig.do("dim", percent)
            rig.write("l1", bl_power=power)

    @rule()
    def press(self):
        for rig in self.rigs:
            self.raise_by(rig, lambda each: each.fire(KEY))

    @rule(ms=st.sampled_from([1, 999, 2500]))
    def wait(self, ms):
        for rig in self.rigs:
            rig.run(ms)

    @rule(how=st.sampled_from(["stop", "kill", "reload"]))
    def disturb(self, how):
        rig = self.shaken
        was_steady = {n: not rig.is_animated(name) for name, n in (("l1", 1), ("l3", 3))}
        before = {n: rig.level(n) for n in was_steady if was_steady[n]}
        if how == "stop":
            rig.board.stop(rig.now)
        assert {n: rig.level(n) for n in before} == before
        rig.do("configure", CONFIG, rig.now) if how == "reload" else rig.restart(CONFIG)
        for which, devices in self.true_of.items():  # as a source does when it starts
            self.raise_by(rig, lambda each, w=which, d=devices: each.set(w, d))
        assert {n: rig.level(n) for n in before} == before

    @invariant()
    def every_file_reads_alike(self):
        calm, shaken = ({path: f.read() for path, f in rig.folders().items()} for rig in self.rigs)
        assert calm == shaken


TestTwins = Twins.TestCase
TestTwins.settings = settings(stateful_step_count=20, max_examples=settings().max_examples // 2)


@pytest.mark.parametrize("before", [None, "suspend"])
def test_a_stop_does_not_light_what_was_held_dark(before):
    rig = Rig(CONFIG)
    rig.write("l1", 100)
    rig.do(before) if before else rig.hold("dark")
    rig.board.stop(rig.now)
    assert rig.level(1) == 0


@pytest.mark.parametrize(
    ("down_ms", "is_same_boot", "shown"),
    [(100, True, [(0, 20), (600, 5)]), (700, True, [(0, 5)]), (100, False, [(0, 5)])],
)
def test_a_level_written_over_a_pattern_lasts_as_long_as_it_would(down_ms, is_same_boot, shown):
    rig = Rig(CONFIG)
    rig.write("l1", trigger="pattern", pattern="5 1000 5 0 9 1000 9 0")
    rig.run(300)
    rig.write("l1", 20)
    rig.now += down_ms
    rig.restart(CONFIG, is_same_boot)
    assert rig.timeline(1, 900) == shown


def test_a_string_that_was_left_off_is_not_tried_again_by_a_restart():
    rig = Rig(CONFIG)
    rig.sim.command("overvoltage 3")
    rig.write("l3", 5)
    rig.run(30_000)
    rig.restart(CONFIG)
    assert rig.timeline(1, 30_000) == [(0, 5)] and rig.chip.fault_of([3]).endswith("left off")
