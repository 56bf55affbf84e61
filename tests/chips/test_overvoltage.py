"""A string that trips above some current is found, however the chip and the config are set."""

from functools import cache
from itertools import product

import pytest

from support import CHIP, Rig, led, load_text, sample

NO_OFFLOAD = "[daemon]\noffload = false\n"
# Each doubt of the simulator, with what the self-test then advises for [daemon] and for the chip.
ADVICE = {
    "": ("", ""),
    "32-ramp-steps": ("", "ramp_steps = 32\n"),
    "half-off-times": ("", "blink_off_ms = [512, 1024, 2048, 4096]\n"),
    "no-increment": ("", "auto_increment = false\n"),
    "other-id": ("", "ignore_id = true\n"),
    "dark-first": (NO_OFFLOAD, ""),
    "no-ramp-on": (NO_OFFLOAD, ""),
    "no-ramp-change": (NO_OFFLOAD, ""),
    "no-ramp-off": (NO_OFFLOAD, ""),
}
SETTINGS = {doubt or "as assumed": ([doubt], *lines) for doubt, lines in ADVICE.items()}
SETTINGS["all at once"] = (list(ADVICE), NO_OFFLOAD, "".join(chip for _, chip in ADVICE.values()))
SETTINGS["slower than its config"] = (["32-ramp-steps"], "", "")
SETTINGS["faster than its config"] = ([], "", "ramp_steps = 32\n")
SETTINGS["dark first, unknown to its config"] = (["dark-first"], "", "")
SETTINGS["write-only"] = (["write-only"], "", "")
FIVE = "".join(led(f"l{n}", n) for n in range(1, 6))
# Each is a list of writes, with a second between them. TOP is the channel's highest level.
USES = {
    "steady": [{"brightness": "TOP"}],
    "slow ramp": [{"ramp_up": "2048", "brightness": "TOP"}],
    "raised later": [{"brightness": "1"}, {"brightness": "TOP"}],
    "blink": [{"trigger": "timer", "delay_on": "512", "delay_off": "1024", "brightness": "TOP"}],
    "breath": [{"trigger": "pattern", "pattern": "1 2048 TOP 0 TOP 500 TOP 2048"}],
    "steps": [{"trigger": "pattern", "pattern": "1 3000 1 0 TOP 400 TOP 0"}],
}


load_once = cache(load_text)


def five_leds(doubts=(), daemon="", chip=""):
    rig = Rig(load_once(daemon + CHIP + chip + FIVE))
    for doubt in filter(None, doubts):
        rig.sim.command(f"assume {doubt}")
    return rig


def faults(rig):
    return {n: rig.chip.fault_of([n]) for n in range(1, 6) if rig.chip.fault_of([n])}


POLLS = {"polled": "", "unpolled": "fault_poll_s = 0\n"}
CASES = list(product(SETTINGS, USES, POLLS))
# There each breath ends a little higher than the last, and only a poll sees it trip a minute later.
CASES.remove(("slower than its config", "breath", "unpolled"))
# The one check comes in the dark phase, and a blink that the chip makes causes no more wake-ups.
CASES.remove(("dark first, unknown to its config", "blink", "unpolled"))


@pytest.mark.parametrize(("setting", "use", "poll"), sample(CASES, 12))
def test_the_string_is_found_and_the_others_stay_lit(setting, use, poll):
    doubts, daemon, chip = SETTINGS[setting]
    for channel, ma, top in [(1, 24, 128), (2, 12, 128), (2, 1, 128), (3, 4.8, 32), (5, 1, 32)]:
        rig = five_leds(doubts, daemon, chip + POLLS[poll])
        rig.sim.command(f"overvoltage {channel} {ma}")
        others = [n for n in range(1, 6) if n != channel]
        for other in others:
            rig.write(f"l{other}", 9)
        for files in USES[use]:
            texts = {file: text.replace("TOP", str(top)) for file, text in files.items()}
            rig.write(f"l{channel}", **texts)
            rig.run(1000)
        for _ in range(400):
            if "left off" in rig.chip.fault_of([channel]):
                break
            rig.run(1000)
        rig.run(2000)
        assert faults(rig) == {channel: "overvoltage, left off"}, (channel, ma)
        for _ in range(20):
            assert all(rig.sim.current_ua(other) for other in others), (channel, ma)
            rig.run(50)


def test_a_string_that_trips_only_once_it_is_warm_is_found():
    rig = five_leds()
    for n in range(1, 6):
        rig.write(f"l{n}", 9)
    lit_ms = 0
    for _ in range(2400):
        rig.run(50)
        lit_ms = lit_ms + 50 if rig.level(4) else 0
        if lit_ms > 1500:
            rig.sim.command("overvoltage")
    assert faults(rig) == {4: "overvoltage, left off"}


def test_overvoltage_that_keeps_coming_back_shows_until_it_has_stopped():
    rig = five_leds()
    rig.write("l1", 9)
    rig.write("l3", 9)
    seen = []
    for _ in range(4):
        rig.run(1000)
        rig.sim.command("overvoltage")
        rig.run(30_000)
        seen.append(faults(rig))
    assert seen == [{}] + [{1: "overvoltage", 3: "overvoltage"}] * 3
    assert list(map(str, rig.chip.faults)) == ["overvoltage"]
    rig.run(610_000)
    assert (rig.chip.faults, rig.level(1), rig.level(3)) == ([], 9, 9)


def test_with_the_poll_off_a_pattern_is_not_checked_for_ever():
    rig = five_leds(chip="fault_poll_s = 0\n")
    rig.write("l1", trigger="pattern", pattern="1 700 128 700")
    rig.run(10_000)
    rig.trace.clear()
    rig.run(60_000)
    assert not any("read" in line for line in rig.trace)
