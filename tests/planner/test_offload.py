import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ledd.errors import Refused
from support import BOARD, CHIP, IS_FULL, LOW_UA, TABLES, Rig, led, load_text

ON_MS, OFF_MS = (256, 512, 1024, 2048), (1024, 2048, 4096, 8192)
NO_POLL = CHIP + "fault_poll_s = 0\n"
RGB = NO_POLL + led("rgb", [3, 4, 5], 'colors = ["red", "green", "blue"]')


@pytest.mark.parametrize("on", range(4))
@pytest.mark.parametrize("off", range(4))
def test_every_hardware_blink_is_reached_through_timer(on, off):
    rig = Rig(NO_POLL + led("status", 3))
    rig.write("status", trigger="timer", delay_on=ON_MS[on], delay_off=OFF_MS[off])
    assert rig.offloaded("status") and rig.sim.registers[0x17] == 0x40 | off << 3 | on
    rig.run(100)
    rig.trace.clear()
    period = ON_MS[on] + OFF_MS[off]
    times = [9 * period - 100 + ms for ms in (-1, ON_MS[on] - 1, ON_MS[on] + 65)]
    assert rig.currents(3, *times) == [0, 5000, 0]
    assert (rig.trace, rig.board.deadline) == ([], None)


def test_the_real_daemon_sleeps_through_a_hardware_blink(start):
    daemon = start(NO_POLL + led("status", 3, "restore = false"))
    daemon.sh("echo timer > trigger; echo 256 > delay_on; echo 1024 > delay_off")
    assert daemon.read("status/offloaded") == "1"
    daemon.falls_asleep()
    before = daemon.transfers()
    daemon.falls_asleep(4.5 if IS_FULL else 1.5)
    assert daemon.transfers() == before


@pytest.mark.parametrize(
    ("name", "on", "off", "offloaded"),
    [
        ("status", 500, 1000, True),
        ("status", 1000, 2000, True),
        ("status", 527, 1054, True),
        ("status", 496, 1000, False),
        ("status", 500, 1056, False),
        ("status", 500, 500, False),
        ("backlight", 512, 1024, False),
    ],
)
def test_a_blink_within_3_percent_goes_to_the_chip(name, on, off, offloaded):
    rig = Rig()
    rig.write(name, trigger="timer", delay_on=on, delay_off=off)
    assert rig.offloaded(name) == offloaded
    rig.write(name, trigger="pattern", pattern=f"0 {off} 0 0 9 {on} 9 0")
    assert rig.offloaded(name) == offloaded


@pytest.mark.parametrize(
    "config", ["[daemon]\noffload = false\n" + BOARD, BOARD + "offload = false"]
)
def test_the_config_can_turn_offloading_off(config):
    rig = Rig(config)
    rig.write("status", trigger="timer", delay_on=500, delay_off=1000)
    assert not rig.offloaded("status")
    assert rig.timeline(3, 1500) == [(0, 32), (500, 0), (1500, 32)]
    rig.write("status", trigger="pattern", hw_pattern="32 512 32 0 0 1024 0 0")
    assert rig.offloaded("status")


def test_breathing_goes_to_the_ramp_and_blink_timers():
    rig = Rig()
    rig.write("status", trigger="pattern", pattern="0 1000 16 1000")
    assert rig.offloaded("status")
    assert (rig.sim.registers[0x05], rig.sim.registers[0x17]) == (0b101_101, 0x40 | 0b00_0_10)
    assert rig.currents(3, 512, 1024, 1536, 2048) == [LOW_UA[8], LOW_UA[16], LOW_UA[8], 0]


def test_a_fade_is_one_ramp_and_the_users_times_come_back():
    rig = Rig()
    rig.write("backlight", ramp_up=256, trigger="pattern", repeat=1)
    rig.writes()
    rig.write("backlight", pattern="0 2048 128 0")
    assert rig.offloaded("backlight")
    assert rig.writes() == [[0x03, 0b000_101], [0x0B, 127], [0x00, 1]]
    assert rig.currents(1, 1024, 2048) == [10100, 25250]
    rig.run(1000)
    assert rig.writes() == [[0x03, 0b000_010]] and not rig.offloaded("backlight")


def test_breathing_with_no_blink_timer_costs_a_write_for_each_ramp():
    rig = Rig()
    rig.write("backlight", trigger="pattern", pattern="0 1024 128 1024")
    rig.run(2048)
    rig.writes()
    assert rig.currents(1, 512, 1024, 1536) == [10100, 25250, 10100]
    assert rig.writes() == [[0x00, 0]] and not rig.offloaded("backlight")


@pytest.mark.parametrize(
    ("name", "repeat", "pattern"),
    [
        ("status", -1, "32 300 32 0 0 700 0 0"),
        ("status", -1, "0 700 20 3000"),
        ("status", -1, "0 9000 1 9000"),
        ("status", -1, "9 60000 9 60000"),
        ("status", -1, "3 100 9 100 20 100"),
        ("status", 1, "0 700 32 0"),
        ("backlight", 1, "0 700 100 0"),
        ("backlight", -1, "128 512 128 0 0 1024 0 0"),
    ],
)
def test_hw_pattern_names_the_nearest_that_the_chip_can_do(name, repeat, pattern):
    rig = Rig()
    rig.write(name, trigger="pattern", repeat=repeat)
    with pytest.raises(Refused) as refusal:
        rig.write(name, hw_pattern=pattern)
    nearest, repeat = re.search(r'"(.*)" with repeat (-?1)', str(refusal.value)).groups()
    rig.write(name, repeat=repeat, hw_pattern=nearest)
    assert rig.offloaded(name)


def test_software_edges_are_sharp_exact_and_one_write_each():
    rig = Rig(NO_POLL + led("status", 3) + led("other", 4))
    rig.write("status", ramp_up=2048, ramp_down=512)
    for name in ("status", "other"):
        rig.write(name, trigger="timer", delay_on=100, delay_off=233)
    assert rig.sim.registers[0x05] == 0
    rig.run(666)
    rig.writes()
    rig.wake_ups = 0
    periods = 10_000 if IS_FULL else 200
    changes = rig.timeline(3, 333 * periods)
    assert changes[-1] == (333 * periods, 32) and rig.wake_ups == 2 * periods
    assert rig.writes() == [[0, 0], [0, 0x0C]] * periods
    rig.write("status", trigger="none")
    assert rig.sim.registers[0x05] == 0b011_101


def test_a_slow_ramp_wakes_only_when_the_level_changes():
    rig = Rig(NO_POLL + led("status", 3))
    rig.write("status", trigger="pattern", pattern="1 60000 4 60000")
    rig.run(120_100)  # in the first round, each new height has its one check for faults
    rig.wake_ups = 0
    assert len(rig.timeline(3, 120_000)) - 1 == rig.wake_ups == 6


def test_late_steps_are_skipped():
    rig = Rig()
    rig.write("status", trigger="timer", delay_on=100, delay_off=100)
    rig.writes()
    rig.now += 3_600_150
    rig.board.update(rig.now)
    assert rig.writes() == [[0, 0]]
    assert rig.timeline(3, 60) == [(0, 0), (50, 32)]


@pytest.mark.parametrize(
    "files",
    [
        {"trigger": "timer", "delay_on": 1, "delay_off": 1},
        {"trigger": "pattern", "hr_pattern": "32 1 32 0 0 1 0 0"},
        {"trigger": "pattern", "pattern": "32 0 0 0"},
    ],
)
def test_no_step_is_shorter_than_the_floor(files):
    rig = Rig()
    rig.write("status", **files)
    assert [at for at, _ in rig.timeline(3, 100)] == list(range(0, 101, 10))


def test_a_colour_led_scales_as_the_kernel_does():
    rig = Rig(RGB)
    rig.write("rgb", multi_intensity="32 15 0", brightness=20)
    assert [rig.level(channel) for channel in (3, 4, 5)] == [20, 9, 0]
    for bad in ("1 2", "1 2 3 4", "1 2 x"):
        with pytest.raises(Refused, match="red, green, blue"):
            rig.write("rgb", multi_intensity=bad)
    rig.write("rgb", multi_intensity="99 0 1", trigger="heartbeat")
    assert rig.read("rgb", "multi_intensity") == "32 0 1"
    assert rig.timeline(5, 100) == [(0, 1), (70, 0)]


def test_colours_blink_in_phase_even_when_one_joins_late():
    rig = Rig(RGB)
    rig.write("rgb", multi_intensity="32 0 0", trigger="timer", delay_off=1000)
    rig.run(300)
    rig.write("rgb", multi_intensity="32 32 32")
    assert rig.offloaded("rgb")
    rig.run(1600)
    for _ in range(200):
        rig.run(17)
        assert len({rig.sim.current_ua(channel) for channel in (3, 4, 5)}) == 1


CHIPS = {  # each with the channel, and its current at level 21
    "max8831": ("bus = 1", 3, LOW_UA[21]),
    "max8821": ("bus = 1", 5, TABLES["max8821_ua"][20]),
    "max8631": ("gpiochip = 0\nenm = 1\nrsetm_ohms = 6900", "main", 21 * 625),
}
TWINS = {
    kind: [
        load_text(
            f'[chip.main]\ntype = "{kind}"\n{keys}\n'
            + led("status", channel, f"max_current_ma = {ua / 1000}\noffload = {offload}")
        )
        for offload in ("true", "false")
    ]
    for kind, (keys, channel, ua) in CHIPS.items()
}
times = st.sampled_from([0, 1, 66, 100, 172, 256, 262, 500, 524, 672, 1000, 1024, 1344, 2000])
levels = st.sampled_from([0, 1, 8, 21, 22, 32, 999])
patterns = st.one_of(
    st.lists(st.tuples(levels, times), min_size=2, max_size=4),
    st.builds(lambda n, on, off: [(n, on), (n, 0), (0, off), (0, 0)], levels, times, times),
).map(lambda pairs: " ".join(f"{level} {ms}" for level, ms in pairs))
TRIGGERS = ["none", "default-on", "timer", "oneshot", "transient", "heartbeat", "pattern"]
steps = st.one_of(
    st.fixed_dictionaries({"brightness": levels}),
    st.fixed_dictionaries({"trigger": st.sampled_from(TRIGGERS)}),
    st.fixed_dictionaries({"trigger": st.just("timer"), "delay_on": times, "delay_off": times}),
    st.fixed_dictionaries(
        {"trigger": st.just("pattern"), "repeat": st.sampled_from([-1, 1, 2]), "pattern": patterns}
    ),
    st.dictionaries(
        st.sampled_from(
            ["delay_on", "delay_off", "shot", "invert", "duration", "ramp_up", "ramp_down"]
        ),
        times,
    ),
    st.dictionaries(st.sampled_from(["state", "activate"]), st.integers(0, 1)),
)


@pytest.mark.parametrize("kind", CHIPS)
@given(st.lists(st.tuples(steps, times), max_size=8), levels)
def test_chip_and_software_end_alike_and_keep_to_the_limit(kind, script, last):
    rigs, (_, channel, limit_ua) = [Rig(config) for config in TWINS[kind]], CHIPS[kind]
    for files, pause in script:
        for rig in rigs:
            with suppress(Refused):
                rig.write("status", **files)
            assert max(rig.currents(channel, 0, pause // 2, pause)) <= limit_ua
            assert rig.chip.wanted[channel].level <= 21
        chip, software = (rig.board.leds["status"].user.read(rig.now) for rig in rigs)
        assert chip == software
    for rig in rigs:
        rig.run(20_000)
    if rigs[1].board.leds["status"].deadline is None:  # whatever was playing has ended
        assert rigs[0].sim.current_ua(channel) == rigs[1].sim.current_ua(channel)
    table = [0, *TWINS[kind][0].leds["status"].channel.currents_ua]
    for rig in rigs:
        rig.write("status", trigger="none", brightness=last)
        assert rig.currents(channel, 10_000) == [table[min(last, 21)]]
        assert not getattr(rig.sim, "violations", None)
    if kind == "max8831":
        assert len({tuple(rig.sim.registers[at] for at in (0, 5, 0x17)) for rig in rigs}) == 1


@pytest.mark.parametrize("kind", ["max8831", "max8821"])
@given(st.sampled_from([8, 16, 32]), st.data())
def test_any_pulse_that_the_chip_takes_reaches_its_level_and_goes_dark(kind, level, data):
    rig = Rig(f'[chip.main]\ntype = "{kind}"\nbus = 1\n' + led("status", 5))
    channel = rig.board.leds["status"].config.channel
    on, off = (data.draw(st.sampled_from(ms)) for ms in (channel.blink_on_ms, channel.blink_off_ms))
    ramps = [0, *(ms * level // 32 for ms in channel.ramps_ms)]
    rise, fall = (data.draw(st.sampled_from([r for r in ramps if r <= ms])) for ms in (on, off))
    pairs = [(0, rise), (level, on - rise), (level, fall), (0, off - fall)]
    rig.write("status", trigger="pattern", pattern=" ".join(f"{a} {b}" for a, b in pairs))
    if rig.offloaded("status"):
        *lit, last, dark = rig.currents(5, on - 1, on, on + off - 1, on + off)
        assert (max(lit), min(last, dark)) == (channel.currents_ua[level - 1], 0)


def test_a_max8821_does_not_take_a_blink_with_one_ramp():
    rig = Rig('[chip.main]\ntype = "max8821"\nbus = 1\n' + led("status", 5))
    rig.write("status", trigger="pattern", pattern="32 66 32 262 0 262 0 0")
    assert max(rig.currents(5, *range(0, 1200, 10))) == 25_600


@given(
    st.lists(st.tuples(st.integers(0, 32), st.integers(0, 1500)), min_size=2, max_size=5),
    st.sampled_from([-1, 1, 2]),
)
def test_any_pattern_plays_alike_in_steps_and_planned_afresh(pairs, repeat):
    found = []
    for is_afresh in (False, True):
        rig = Rig()
        led = rig.board.leds["status"]
        if is_afresh:
            led.step = lambda now: False
        pattern = " ".join(f"{level} {ms}" for level, ms in pairs)
        rig.write("status", trigger="pattern", repeat=repeat, pattern=pattern)
        found.append(
            (rig.timeline(3, 9000), rig.trace, rig.wake_ups, rig.folders()["leds/status"].read())
        )
    assert found[0] == found[1]
