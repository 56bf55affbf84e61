import pytest

from support import CHIP, HIGH_UA, LOW_UA, Rig, led, load_text, sample

ALL_FIVE = CHIP + "".join(led(f"led{n}", n) for n in range(1, 6))


@pytest.mark.parametrize("channel", [*sample([1, 2], 1), *sample([3, 4, 5], 1)])
def test_every_level_from_the_shell(start, channel):
    daemon, table = start(ALL_FIVE), HIGH_UA if channel <= 2 else LOW_UA
    name = f"led{channel}"
    assert daemon.read(f"{name}/max_brightness") == str(len(table) - 1)
    assert daemon.read(f"{name}/currents_ua").split() == [str(ua) for ua in table[1:]]
    for level in sample(range(1, len(table)), 8):
        daemon.sh(f"echo {level} > brightness", f"leds/{name}")
        assert daemon.register(0x0A + channel) == level - 1
        assert daemon.register(0x00) == 1 << channel - 1
    daemon.write(f"{name}/brightness", 0)
    assert daemon.register(0x00) == 0


@pytest.mark.parametrize("channel", range(1, 6))
def test_every_level_draws_the_datasheets_current(channel):
    rig = Rig(ALL_FIVE)
    for level, current in enumerate(HIGH_UA if channel <= 2 else LOW_UA):
        rig.write(f"led{channel}", level)
        assert rig.currents(channel, 64) == [current]
    assert not rig.sim.violations


def test_traffic():
    rig = Rig()
    for level, transfers in [
        (64, ["write 0x0b = 0x3f", "write 0x00 = 0x01"]),
        (65, ["write 0x0b = 0x40"]),
        (65, []),
        (0, ["write 0x00 = 0x00"]),
        (0, []),
        (65, ["write 0x00 = 0x01"]),
    ]:
        rig.trace.clear()
        rig.write("backlight", level)
        assert rig.trace == [f"main {line}" for line in transfers]


def test_ganged_channels_move_in_one_transfer():
    rig = Rig(CHIP + led("display", [1, 2]))
    rig.write("display", 10, 20, 0)
    assert rig.writes() == [[0x0B, 9, 9], [0x00, 3], [0x0B, 19, 19], [0x00, 0]]


@pytest.mark.parametrize(("channel", "limit", "top"), [(3, 4, 28), (3, 0.05, 1), (1, 20, 107)])
def test_max_current_lowers_max_brightness(channel, limit, top):
    rig = Rig(CHIP + led("led", channel, f"max_current_ma = {limit}"))
    rig.write("led", trigger="default-on")
    assert rig.level(channel) == top and rig.currents(channel, 100)[0] <= 1000 * limit


@pytest.mark.parametrize("code", range(8))
def test_ramp_times(code):
    rig, ms = Rig(), 64 << code
    rig.write("status", ramp_up=ms - 20, ramp_down=8192 >> code, brightness=32)
    assert rig.read("status", "ramp_up") == str(ms)
    assert rig.sim.registers[0x05] == (7 - code) << 3 | code
    assert rig.currents(3, ms // 2, ms) == [LOW_UA[16], LOW_UA[32]]


def test_external_supply_bits_and_the_60_ma_warning():
    assert Rig(CHIP + "external_supply = [3, 5]\n" + led("a", 3)).sim.registers[0x1D] == 0b10100
    [warning] = load_text(ALL_FIVE).warnings
    assert "65.5 mA" in warning and "60 mA" in warning
    assert not load_text(ALL_FIVE.replace("bus = 1", "bus = 1\nexternal_supply = [4, 5]")).warnings


@pytest.mark.parametrize(
    ("register", "more", "works"),
    [(0x3A, "", True), (0x39, "", False), (0x39, "ignore_id = true", True)],
)
def test_any_revision_will_do_but_not_another_die(register, more, works):
    rig = Rig(f"{CHIP}{more}\n{led('status', 3)}")
    rig.sim.registers[register] = 0x42
    rig.do("resume", rig.now)
    rig.write("status", 5)
    rig.run(1000)
    assert rig.level(3) == (5 if works else 0)
    assert works or ("ID 0x42" in rig.chip.problem and rig.writes() == [])
