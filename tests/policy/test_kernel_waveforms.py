"""Level changes recorded on a real kernel, against the chip's registers on a virtual clock.

The kernel's timers run late, so each interval is compared with an allowance for that. The two
stated differences are applied to the recording: a ramp does not gain 50 ms, and a level written
while blinking shows at once.
"""

import json
from itertools import pairwise

import pytest

from support import BOARD, DATA, LOW_UA, Rig

RECORDINGS = json.loads((DATA / "kernel-waveforms.json").read_text())["waveforms"]
TICK_MS = 4
SHOWS_AT_ONCE = {
    "timer level written in the on phase": [220, 7],
    "oneshot level written in the on phase": [108, 7],
}


def play(recording, length_ms):
    rig = Rig(BOARD + "offload = false")
    for step in recording["setup"]:
        rig.write("status", **{step["write"]: step["data"].encode()})
        rig.run(40)
    changes, start = [[0, rig.level(3)]], rig.now
    assert rig.level(3) == recording["level_before"]

    def note():
        if rig.level(3) != changes[-1][1]:
            changes.append([rig.now - start, rig.level(3)])

    for action in recording["actions"]:
        rig.run(start + action["at_ms"] - rig.now, note)
        rig.write("status", **{action["write"]: action["data"].encode()})
        note()
    rig.run(start + length_ms - rig.now, note)
    return changes[1:]


def has_ramp(recording):
    if "pattern" not in recording["name"]:
        return False
    numbers = [int(word) for word in recording["actions"][0]["data"].split()]
    levels, times = numbers[::2], numbers[1::2]
    return any(ms and a != b for a, b, ms in zip(levels, levels[1:] + levels, times, strict=False))


@pytest.mark.parametrize("recording", RECORDINGS, ids=lambda recording: recording["name"])
def test_waveform(recording):
    kernel = recording["changes"]
    if extra := SHOWS_AT_ONCE.get(recording["name"]):
        kernel = sorted([*kernel, extra])
    ours = play(recording, recording["length_ms"])
    assert [level for _, level in ours[: len(kernel)]] == [level for _, level in kernel]
    if kernel[-1][0] < recording["length_ms"] - 400 and "heartbeat" not in recording["name"]:
        assert len(ours) == len(kernel) or "timer" in recording["name"]
    is_exact = recording["name"].startswith("hr_")
    asked = {action["at_ms"] for action in recording["actions"]}
    for (ours_from, ours_to), (from_ms, to_ms) in zip(
        pairwise([0] + [at for at, _ in ours]),
        pairwise([0] + [at for at, _ in kernel]),
        strict=False,
    ):
        lateness = 0 if is_exact else 12 + (to_ms - from_ms) // 12
        gain = 60 * has_ramp(recording) + 30 * ("zero duration between" in recording["name"])
        if ours_to in asked:
            assert 0 <= to_ms - ours_to <= 20
        else:
            excess = (to_ms - from_ms) - (ours_to - ours_from)
            assert (0 if is_exact else -TICK_MS) <= excess <= lateness + gain, (to_ms, ours)


def test_a_ramp_takes_the_time_written():
    [recording] = [each for each in RECORDINGS if each["name"] == "hr_pattern gradual"]
    ours = play(recording, 3000)
    assert ours[:10] == recording["changes"][:10]
    assert [at for at, level in ours if level == 32] == [500, 1500, 2500]


def test_the_chips_ramp_follows_the_same_curve():
    [recording] = [each for each in RECORDINGS if each["name"] == "hr_pattern gradual"]
    rig = Rig()
    rig.write("status", trigger="pattern", hr_pattern=recording["actions"][0]["data"])
    times, levels = zip(*recording["changes"][:10], strict=True)
    for current, level in zip(rig.currents(3, *times), levels, strict=True):
        assert abs(LOW_UA.index(current) - level) <= 1
