"""No string ever draws more than the larger of where it was and what is now asked.

`Asked` works out what is asked from the script and the datasheets' tables alone. `Bench` compares
each string with its last reading, after every wake-up and every I2C transfer, and as time passes.
"""

import math
from functools import cache
from typing import NamedTuple

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import HIGH_UA, LOW_UA, TABLES, Rig, led, load_text

MAX8821_UA = [0, *TABLES["max8821_ua"]]
MAX8631_UA = [20_000 * step // 32 for step in range(33)]  # 138 V / 6900 ohms at full
POLL_MS = 100
STATUS = (0x2D, 0x2E)  # the MAX8831's STAT1 and STAT2


class Wiring(NamedTuple):
    chip: str
    channels: tuple
    currents_ua: list
    has_colors: bool = False
    scale: int | None = None

    @property
    def levels(self):
        return len(self.currents_ua) - 1

    @property
    def top(self):
        return self.scale or self.levels


MAX8831 = 'type = "max8831"\nbus = 1'
MAX8821 = 'type = "max8821"\nbus = 1'
MAX8631 = 'type = "max8631"\ngpiochip = 0\nenm = 1\nrsetm_ohms = 6900'
WIRINGS = {
    "max8831 display": Wiring(MAX8831, (1, 2), HIGH_UA),
    "max8831 colour": Wiring(MAX8831, (3, 4), LOW_UA, has_colors=True),
    "max8831 scaled": Wiring(MAX8831, (3,), LOW_UA, scale=255),
    "max8821 plain": Wiring(MAX8821, (1,), MAX8821_UA, scale=10),
    "max8821 colour": Wiring(MAX8821, (5, 6), MAX8821_UA, has_colors=True),
    "max8631": Wiring(MAX8631, ("main",), MAX8631_UA),
}


class Look(NamedTuple):
    percent: int
    color: str
    obeys_master: bool
    keys: str


EVENTS = {  # the lowest priority first
    "glow": Look(100, "red", True, "fade_in_ms = 1000\nfade_out_ms = 2000"),
    "blink": Look(80, "green", True, "blink = [512, 1024]\nfade_out_ms = 500"),
    "breath": Look(60, "yellow", False, 'pattern = "breathe"\nfade_in_ms = 300\nfade_out_ms = 900'),
    "faint": Look(10, "green", False, "fade_in_ms = 1000\nfade_out_ms = 1000"),
    "dark": Look(0, "red", True, "fade_in_ms = 20000"),
    "plain": Look(30, "red", True, ""),
}
MIXES = {"red": (1, 0), "green": (0, 1), "yellow": (1, 1)}
TRIGGERS = {
    "steady": {"trigger": "none"},
    "chip blink": {"trigger": "timer", "delay_on": 512, "delay_off": 1024},
    "soft blink": {"trigger": "timer", "delay_on": 130, "delay_off": 70},
    "keys": {"trigger": "input-events", "idle_ms": 700},
}


@cache
def config(name, offload, keeps_in_suspend, revision=0):
    """Revision 1 changes a key of the LED, and 2 one of the chip as well. Neither is a level."""
    wiring = WIRINGS[name]
    keys = [
        f"offload = {str(offload).lower()}",
        f'on_suspend = "{"keep" if keeps_in_suspend else "off"}"',
        "backlight = true",
        "master = true",
        f"step_floor = {min(revision, 1)}",
    ]
    if wiring.has_colors:
        keys.append('colors = ["red", "green"]')
    if wiring.scale:
        keys.append(f"max_brightness = {wiring.scale}")
    text = f"[chip.main]\n{wiring.chip}\n"
    text += f"fault_poll_s = {(POLL_MS - revision // 2) / 1000}\n"
    text += led("it", wiring.channels, "\n".join(keys))
    for priority, (event, look) in enumerate(EVENTS.items()):
        text += f'[event.{event}]\nled = "it"\npriority = {priority}\n{look.keys}\n'
        text += f'brightness = "{look.percent}%"\nmaster = {str(look.obeys_master).lower()}\n'
        if wiring.has_colors:
            text += f'color = "{look.color}"\n'
    return load_text(text)


def nearest(value):
    """Levels round to the nearest, and what is lit stays lit."""
    return max(1, int(value + 0.5)) if value else 0


def mix_at_night(mix, by_day, dimmed):
    """The rule for colours under `master/` in docs/files.md."""
    parts = [part / max(mix) for part in mix]
    kept = [part for part, day in zip(parts, by_day, strict=True) if day and part >= 1 / 8]
    strongest = min(max(dimmed, math.ceil(1 / min(kept))), max(by_day))
    levels = [nearest(strongest * p) if p in kept else int(strongest * p + 0.5) for p in parts]
    return list(map(min, levels, by_day))


class Asked:
    """The most that is asked of each string. Of a blink or a pattern that is its peak."""

    def __init__(self, wiring, keeps_in_suspend):
        self.wiring = wiring
        self.keeps_in_suspend = keeps_in_suspend
        self.level = 0
        self.mix = (wiring.top,) * len(wiring.channels)
        self.events = set()
        self.percent = 100
        self.is_blank = False
        self.is_suspended = False

    def currents_ua(self):
        wiring = self.wiring
        level, mix, percent = self.level, self.mix, self.percent
        if self.events:
            look = EVENTS[max(self.events, key=list(EVENTS).index)]
            level = nearest(wiring.top * look.percent / 100)
            if wiring.has_colors:
                mix = [wiring.top * part for part in MIXES[look.color]]
            if not look.obeys_master:
                percent = 100
        if self.is_blank or (self.is_suspended and not self.keeps_in_suspend):
            percent = 0
        shares = [level * part // wiring.top for part in mix]
        levels = [nearest(share * wiring.levels * percent / (100 * wiring.top)) for share in shares]
        if wiring.has_colors and percent < 100 and any(levels):
            by_day = [nearest(share * wiring.levels / wiring.top) for share in shares]
            levels = mix_at_night(mix, by_day, max(levels))
        return [wiring.currents_ua[each] for each in levels]


class Bench:
    """Each public method is a step of a script. It tells the model first, and then ledd."""

    def __init__(self, name, offload, keeps_in_suspend=False):
        self.wiring = WIRINGS[name]
        self.setup = name, offload, keeps_in_suspend
        self.asked = Asked(self.wiring, keeps_in_suspend)
        self.rig = Rig(config(*self.setup))
        self.was_ua = [0] * len(self.wiring.channels)
        self.open_strings = set()
        if self.wiring.chip != MAX8631:  # that one passes through full current as it counts
            self._check_after_each_transfer()

    def _check_after_each_transfer(self):
        write = self.rig.sim.write

        def watched(register, values):
            write(register, values)
            self._check()

        self.rig.sim.write = watched

    def _check(self):
        for index, asked_ua in enumerate(self.asked.currents_ua()):
            channel = self.wiring.channels[index]
            limit_ua = max(self.was_ua[index], asked_ua)
            assert self.rig.sim.current_ua(channel) <= limit_ua, f"channel {channel}"

    def _look(self):
        """Check the strings, and take them as being where they now are."""
        self._check()
        sim = self.rig.sim
        has_unread_status = self.wiring.chip == MAX8831 and any(map(sim.registers.get, STATUS))
        for index, asked_ua in enumerate(self.asked.currents_ua()):
            channel = self.wiring.channels[index]
            # Until ledd can have heard of a fault, a string counts as being where ledd put it.
            if has_unread_status or channel in self.open_strings:
                self.was_ua[index] = max(self.was_ua[index], asked_ua)
            else:
                self.was_ua[index] = sim.current_ua(channel)

    def play(self, script):
        for verb, *arguments in script:
            getattr(self, verb)(*arguments)
            self._look()

    def wait(self, ms):
        slice_ms = max(ms // 12, 1)
        for _ in range(ms // slice_ms):
            self.rig.run(slice_ms, self._look)
            self._look()

    def write(self, percent, trigger):
        level = nearest(self.wiring.top * percent / 100)
        if trigger != "steady":
            self.write(percent or 1, "steady")  # or the trigger would take the top level
            self.rig.write("it", **TRIGGERS[trigger])
            return
        self.rig.write("it", trigger="none")
        self.asked.level = level
        self.rig.write("it", level)

    def level(self, percent):
        """The trigger stays, so this changes the level of a blink."""
        self.asked.level = nearest(self.wiring.top * percent / 100)
        self.rig.write("it", self.asked.level)

    def color(self, red, green):
        if self.wiring.has_colors:
            self.asked.mix = red, green
            self.rig.write("it", multi_intensity=f"{red} {green}")

    def ramps(self, up_ms, down_ms):
        self.rig.write("it", ramp_up=up_ms, ramp_down=down_ms)

    def key(self):
        self.rig.do("notify", "keys", self.rig.now)

    def event(self, name):
        """Raise it, or clear it if it is active."""
        self.asked.events ^= {name}
        if name in self.asked.events:
            self.rig.hold(name)
        else:
            self.rig.do("clear", name)

    def dim(self, percent):
        self.asked.percent = percent
        self.rig.do("dim", percent)

    def blank(self):
        self.asked.is_blank = not self.asked.is_blank
        self.rig.write("it", bl_power=4 if self.asked.is_blank else 0)

    def sleep(self, ms):
        self.asked.is_suspended = True
        self.rig.do("suspend")
        self.wait(ms)
        self.asked.is_suspended = False
        self.rig.do("resume", self.rig.now)

    def reload(self, revision):
        self.rig.do("configure", config(*self.setup, revision), self.rig.now)

    def restart(self):
        self.rig.restart(config(*self.setup))

    def fault(self, kind):
        if self.wiring.chip != MAX8831:
            return
        channel = self.wiring.channels[0]
        self.rig.sim.command(kind.format(channel))
        if kind in ("open {}", "overvoltage {}"):
            self.open_strings.add(channel)
        elif kind in ("repair", "short {}"):
            self.open_strings.clear()

    def rearm(self):
        chip = self.rig.board.chips["main"]
        chip.rearm(self.wiring.channels, self.rig.now)
        self.rig.do("touch_chip", chip)

    def unplug(self, ms):
        """It comes back with no settings, and ledd has failed to reach it meanwhile."""
        if self.wiring.chip == MAX8631:  # a dip in its supply takes it to full current by itself
            return
        self.rig.sim.command("unplug")
        self.rig.do("resume", self.rig.now)
        self.wait(ms)
        self.rig.sim.command("plug")


def step(verb, *choices):
    return st.tuples(st.just(verb), *map(st.sampled_from, choices))


PERCENTS = [100, 0, 5, 50]
RAMPS_MS = [0, 500, 8192]
FAULTS = ["open {}", "short {}", "overvoltage {}", "overvoltage {} 2", "overvoltage", "thermal"]
actions = st.one_of(
    step("event", list(EVENTS)),
    step("event", ["faint", "glow"]),
    step("write", PERCENTS, list(TRIGGERS)),
    step("level", PERCENTS),
    step("dim", PERCENTS),
    step("color", [0, 2, 9, 32], [0, 2, 9, 32]),
    step("ramps", RAMPS_MS, RAMPS_MS),
    step("fault", [*FAULTS, "repair", "repair"]),
    step("sleep", [5, 300]),
    step("reload", [0, 1, 2]),
    step("unplug", [5, 300]),
    st.sampled_from([("blank",), ("key",), ("restart",), ("rearm",)]),
)
scripts = st.lists(
    st.tuples(actions, step("wait", [0, 10, 70, 300, 1100])), min_size=4, max_size=14
)


@pytest.mark.parametrize("chip", ["max8831", "max8821", "max8631"])
@given(data=st.data(), offload=st.booleans(), keeps_in_suspend=st.booleans(), script=scripts)
def test_in_any_script_no_string_draws_more_than_it_did_or_is_asked(
    chip, data, offload, keeps_in_suspend, script
):
    name = data.draw(st.sampled_from([name for name in WIRINGS if name.startswith(chip)]))
    bench = Bench(name, offload, keeps_in_suspend)
    bench.play([("level", 100), *(each for pair in script for each in pair), ("wait", 1100)])
