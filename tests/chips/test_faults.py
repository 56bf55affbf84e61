import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from ledd.chips.clock import Clock
from support import BOARD, CHIP, HIGH_UA, LOW_UA, Rig, led, load_text, wait_for

ERRNOS = [121, 6, 19, 5, 11, 110]
THREE = BOARD + led("keypad", 4)


def lit_rig():
    rig = Rig(THREE)
    for name in rig.board.leds:
        rig.write(name, 10)
    rig.run(100)
    return rig


def status_reads(rig):
    return sum("read 0x2d" in line for line in rig.trace)


def test_the_status_is_read_soon_after_turning_on_then_while_lit_and_never_while_dark():
    rig = Rig()
    rig.run(60_000)
    rig.write("status", 5)
    for ms, reads in ((16, 0), (50, 1), (9900, 1), (200, 2)):
        rig.run(ms)
        assert status_reads(rig) == reads
    rig.write("status", 0)
    rig.run(600_000)
    assert status_reads(rig) == 2


@pytest.mark.parametrize("on", [20, 100])
def test_a_software_blink_is_checked_at_the_poll_rate_and_only_while_lit(on):
    rig = Rig()
    rig.write("status", trigger="timer", delay_on=on, delay_off=700)
    seen = [0]

    def only_while_lit():
        assert status_reads(rig) == seen[0] or rig.level(3)
        seen[0] = status_reads(rig)

    rig.run(60_000, only_while_lit)
    assert 5 <= seen[0] <= 7
    rig.sim.command("open 3")
    rig.run(15_000)
    assert "open or shorted" in rig.chip.fault_of([3])


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("open 3", "open or shorted string"),
        ("short 3", "open or shorted string"),
        ("overvoltage 3", "overvoltage"),
    ],
)
@pytest.mark.parametrize("blink", [None, (100, 100), (512, 1024)])
def test_a_broken_string_is_found_and_left_off(fault, cause, blink, capsys):
    rig = lit_rig()
    if blink:
        rig.write("status", trigger="timer", delay_on=blink[0], delay_off=blink[1])
    rig.sim.command(fault)
    rig.run(20_000)
    assert [rig.level(n) for n in range(1, 6)] == [10, 0, 0, 10, 0]
    assert [rig.chip.fault_of([n]) for n in (1, 3, 4)] == ["", f"{cause}, left off", ""]
    rig.writes()
    rig.run(600_000)
    assert rig.writes() == []
    assert capsys.readouterr().err.count(f"{cause} on channel 3\n") == 1
    rig.sim.command("repair")
    rig.chip.rearm([3], rig.now)
    rig.do("touch_chip", rig.chip)
    rig.write("status", 0, 10)
    rig.run(100)
    assert (rig.level(3), rig.chip.faults) == (10, [])


def test_a_string_that_mends_in_time_comes_back_by_itself():
    rig = Rig()
    rig.sim.command("open 3")
    rig.write("status", 5)
    rig.run(1000)
    rig.sim.command("repair")
    rig.run(3000)
    assert (rig.level(3), rig.chip.faults) == (5, [])


def test_a_passing_overvoltage_blames_nobody():
    rig = lit_rig()
    rig.sim.command("overvoltage")
    rig.run(10_500)
    assert [rig.level(n) for n in (1, 3, 4)] == [10] * 3 and rig.chip.faults == []


@pytest.mark.parametrize(
    ("fault", "cause"), [("thermal", "thermal shutdown"), ("diode", "open diode")]
)
def test_a_fault_of_the_chip_is_retried_with_back_off(fault, cause, capsys):
    rig = lit_rig()
    rig.sim.command(fault)
    rig.run(600_000)
    assert list(map(str, rig.chip.faults)) == [cause] and rig.chip.fault_of([1]) == cause
    assert status_reads(rig) < 20 and capsys.readouterr().err.count(cause) == 1
    rig.sim.command("repair")
    rig.run(61_000)
    assert (rig.level(1), rig.chip.faults) == (10, [])


@pytest.mark.parametrize("is_lit", [False, True])
def test_a_silent_reset_is_noticed(is_lit):
    rig = Rig()
    rig.write("status", ramp_down=512, brightness=20)
    rig.run(100)
    rig.write("status", 20 * is_lit)
    rig.sim.command("reset")
    rig.write("status", 20)
    rig.run(10_000 if is_lit else 100)
    assert (rig.level(3), rig.sim.registers[0x05]) == (20, 0b011_000)


@pytest.mark.parametrize("number", ERRNOS)
@pytest.mark.parametrize("after", range(8))
def test_a_passing_bus_error_at_any_transfer_goes_unseen(number, after, capsys):
    rig = Rig()
    rig.sim.command(f"error {number} 2 {after}")
    rig.write("status", ramp_up=128, trigger="timer", delay_off=1000, brightness=9)
    rig.run(200)
    assert [rig.sim.registers[at] for at in (0x00, 0x0D, 0x17)] == [0x04, 8, 0x41]
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("number", ERRNOS)
def test_a_lasting_bus_error_goes_offline_once_and_backs_off(number, capsys):
    rig = lit_rig()
    rig.sim.command(f"error {number} 999999")
    before = rig.sim.transfers
    rig.write("status", trigger="timer", delay_on=20, delay_off=20)
    rig.write("backlight", 77)
    rig.run(300_000)
    assert rig.sim.transfers - before < 45 and rig.chip.fault_of([1]) == "chip offline"
    assert len(capsys.readouterr().err.splitlines()) == 1
    rig.sim.command("reset")
    rig.sim.command("plug")
    rig.run(10_000)
    assert [rig.level(1), rig.level(4), rig.chip.problem] == [77, 10, ""]


def test_a_chip_that_times_out_does_not_delay_another(monkeypatch):
    second = '[chip.good]\ntype = "max8831"\nbus = 2\n' + led("good", 1, chip="good")
    rig = Rig(BOARD + second + '[event.both]\nled = ["status", "good"]\n')
    spent_s = []
    rig.chip.clock = Clock(lambda: sum(spent_s), spent_s.append)

    def time_out():
        spent_s.append(0.03)
        rig.trace.append("main timed out")
        raise TimeoutError(110, "Connection timed out")

    monkeypatch.setattr(rig.sim, "transfer", time_out)
    rig.write("status", 1)
    rig.run(1000)
    rig.trace.clear()
    rig.write("status", *range(20))
    rig.now = rig.board.deadline
    rig.hold("both")
    assert rig.trace == ["good write 0x0b = 0x7f", "good write 0x00 = 0x01", "main timed out"]


def test_a_status_read_that_always_fails_backs_off_too(monkeypatch):
    rig = lit_rig()
    read = rig.sim.read

    def fail_on_status(register, count):
        if register == 0x2D:
            raise OSError(5, "Input/output error")
        return read(register, count)

    monkeypatch.setattr(rig.sim, "read", fail_on_status)
    rig.run(60_000)
    assert "Input/output error" in rig.chip.problem and rig.wake_ups < 40
    monkeypatch.undo()
    rig.run(11_000)
    assert (rig.chip.problem, rig.level(1)) == ("", 10)


def test_faults_from_the_shell(start):
    rules = '[event.broken]\nled = "backlight"\n[rule.broken]\nfault = "main"\nraise = "broken"\n'
    daemon = start(BOARD + rules)
    daemon.sh("echo open 3 > ../../chips/main/simulator; echo 5 > brightness")
    wait_for(lambda: daemon.read("status/fault") == "open or shorted string, left off")
    wait_for(lambda: "on channel 3" in daemon.read("chips/main/fault"))
    assert "open or shorted string" in daemon.cli("list").stdout
    wait_for(lambda: daemon.read("backlight/owner") == "broken")
    daemon.sh("echo repair > ../../chips/main/simulator; echo none > fault")
    assert daemon.read("status/fault") == "none"
    wait_for(lambda: daemon.register(0x00) == 0x04 and daemon.read("backlight/owner") == "user")
    daemon.sh("echo unplug > ../../chips/main/simulator; echo 6 > brightness")
    wait_for(lambda: daemon.read("chips/main/status") == "offline")
    daemon.simulator("plug")
    wait_for(lambda: daemon.read("chips/main/status") == "online" and daemon.register(0x0D) == 5)


CHANNELS = {"backlight": 1, "status": 3, "keypad": 4}
MIXED = load_text(
    CHIP + "".join(led(*each) for each in CHANNELS.items())
    + '[event.alert]\nled = "status"\nbrightness = 9\n'
)  # fmt: skip


class Mishaps(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.rig = Rig(MIXED)
        self.asked = dict.fromkeys(CHANNELS, 0)
        self.alert = False

    @rule(name=st.sampled_from(list(CHANNELS)), level=st.integers(0, 32))
    def set_level(self, name, level):
        self.rig.write(name, trigger="none", brightness=level)
        self.asked[name] = level

    @rule(name=st.sampled_from(list(CHANNELS)), off=st.sampled_from([100, 1024]))
    def blink(self, name, off):
        self.rig.write(name, trigger="timer", delay_on=256, delay_off=off, brightness=7)
        self.asked[name] = "blinking"

    @rule(active=st.booleans())
    def event(self, active):
        self.alert = active
        self.rig.hold("alert") if active else self.rig.do("clear", "alert")

    @rule(number=st.sampled_from(ERRNOS), count=st.integers(1, 12), after=st.integers(0, 8))
    def bus_error(self, number, count, after):
        self.rig.sim.command(f"error {number} {count} {after}")

    @rule(
        command=st.sampled_from(
            [
                "reset",
                "unplug",
                "plug",
                "repair",
                "thermal",
                "diode",
                "overvoltage",
                "overvoltage 1",
                "overvoltage 4",
                "open 3",
                "short 1",
            ]
        )
    )
    def mishap(self, command):
        self.rig.sim.command(command)

    @rule(ms=st.sampled_from([0, 30, 5000]))
    def sleep(self, ms):
        self.rig.do("suspend")
        self.rig.run(ms)
        self.rig.do("resume", self.rig.now)

    @rule(ms=st.sampled_from([1, 20, 45, 600, 11_000]))
    def wait(self, ms):
        self.rig.run(ms)

    @invariant()
    def only_configured_channels_are_enabled(self):
        assert not self.rig.sim.registers[0] & 0b10010 and not self.rig.sim.violations

    def teardown(self):
        rig = self.rig
        rig.sim.command("repair")
        rig.sim.command("plug")
        rig.run(80_000)
        if any(fault.is_final for fault in rig.chip.faults):
            rig.chip.rearm(CHANNELS.values(), rig.now)
            rig.do("touch_chip", rig.chip)
        rig.run(3000)
        for name, channel in CHANNELS.items():
            asked = 9 if self.alert and name == "status" else self.asked[name]
            table = HIGH_UA if channel == 1 else LOW_UA
            seen = rig.currents(channel, *range(0, 1300, 20))
            if asked == "blinking":
                assert (min(seen), max(seen)) == (0, table[7])
            else:
                assert set(seen) == {table[asked]}


TestMishaps = Mishaps.TestCase
TestMishaps.settings = settings(stateful_step_count=30)


@pytest.mark.parametrize("trigger", ["timer", "heartbeat", "pattern"])
@pytest.mark.parametrize(("fault", "retries"), [("open 1", 0), ("unplug", 6)])
def test_a_blink_that_cannot_show_costs_no_wake_ups_and_comes_back(trigger, fault, retries):
    rig = Rig(BOARD.replace("bus = 1", "bus = 1\nfault_poll_s = 1"))
    rig.sim.command(fault)
    rig.write("backlight", trigger=trigger)
    if trigger == "pattern":
        rig.write("backlight", pattern="0 700 99 700")
    rig.run(60_000)
    rig.wake_ups = 0
    rig.run(60_000)
    assert rig.wake_ups == retries
    rig.sim.command("plug" if retries else "repair")
    rig.folders()["leds/backlight"].write("fault", b"none")
    rig.run(1000)
    assert len(rig.timeline(1, 5000)) >= 10
