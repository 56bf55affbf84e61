"""The self-test as a person meets it: no false alarm, no false pass, and no surprise."""

import pytest

from ledd.chips.contract import Output
from ledd.cli import main
from ledd.sim import simulator
from onlooker import Run
from support import CHIP, HIGH_UA, IS_FULL, led, load_text

MAX8821 = '[chip.main]\ntype = "max8821"\nbus = 1\n'
MAX8631 = '[chip.main]\ntype = "max8631"\ngpiochip = 0\nrsetm_ohms = 6900\n'
TWO_PINS = MAX8631 + "enm1 = 4\nenm2 = 5\n"
DIM_8821 = MAX8821 + "".join(led(f"led{n}", n, "max_current_ma = 2") for n in range(1, 7))


def writing(values):
    return lambda sim: [sim.write(at, [value]) for at, value in values.items()]


def test_whole_seconds_tell_the_ramp_step_at_every_limit(tmp_path):
    for level in range(1, 129) if IS_FULL else (1, 15, 16, 17, 77, 128):
        config = CHIP + led("panel", 1, f"max_current_ma = {HIGH_UA[level] / 1000}")
        good = Run(tmp_path, config, seed=level)
        assert good.status == 0, good.output
        if level < 16:  # the two fades would take under 1 s and 4 s
            assert good.verdict("The ramp step") == "not checked"
        elif level % 8 == 0:
            slow = Run(tmp_path, config, "assume 32-ramp-steps", seed=level)
            assert slow.advice == '[chip."main"]\nramp_steps = 32\n'


def test_a_number_far_from_every_case_changes_no_config(tmp_path, monkeypatch):
    monkeypatch.setattr(Run, "_answer", lambda self, prompt: "90" if "a number" in prompt else "")
    run = Run(tmp_path, CHIP + led("status", 3))
    assert run.verdict("The blink times") == "FAILED"
    assert "Run the self-test again" in run.output and not run.advice


@pytest.mark.parametrize(
    ("chip", "flashes", "verdict"),
    [  # ten seconds hold 7.8 of a MAX8831's quickest blink, and 17 of a MAX8821's
        (CHIP, "4", "FAILED"),
        (CHIP, "6", "ok"),
        (MAX8821, "9", "FAILED"),
        (MAX8821, "14", "ok"),
        (MAX8821, "20", "ok"),
        (MAX8821, "26", "FAILED"),
    ],
)
def test_a_miscount_passes_but_another_rate_fails(tmp_path, monkeypatch, chip, flashes, verdict):
    monkeypatch.setattr(Run, "_answer", lambda self, text: flashes if "a number" in text else "")
    assert Run(tmp_path, chip + led("status", 5)).verdict("The blink times") == verdict


@pytest.mark.parametrize("registers", [{}, {0x00: 0x05, 0x0A: 0x80}])
def test_a_chip_that_reads_as_0xff_is_left_dark(tmp_path, registers):
    run = Run(tmp_path, DIM_8821, "assume reads-ff", prepare=writing(registers))
    assert run.status == 1 and "pull-ups" in run.output and not run.over_limit
    assert "left dark" in run.prompts[0] and run.sims["main"].registers[0x0A] == 0


def misreading(register, values):
    def prepare(sim):
        writing(values)(sim)
        read = sim.read
        sim.read = lambda first, count: [
            0xFF if at == register else value for at, value in enumerate(read(first, count), first)
        ]

    return prepare


@pytest.mark.parametrize(
    ("chip", "registers"), [(MAX8821, {0x00: 0x05, 0x0A: 0x80}), (CHIP, {0x0B: 0x05, 0x00: 0x01})]
)
@pytest.mark.parametrize("which", [0, 1])
def test_one_register_that_reads_as_0xff_is_not_put_back(tmp_path, chip, registers, which):
    prepare = misreading(list(registers)[which], registers)
    config = chip + led("panel", 1, "max_current_ma = 2") + led("status", 5, "max_current_ma = 2")
    run = Run(tmp_path, config, prepare=prepare)
    assert not run.over_limit and run.sims["main"].registers[list(registers)[1]] == 0


@pytest.mark.parametrize(
    ("chip", "register", "values"),
    [(MAX8821, 0x00, {0x00: 0x05, 0x0A: 0x80}), (CHIP, 0x0B, {0x0B: 0x05, 0x00: 0x01})],
)
def test_no_driver_writes_back_a_current_that_it_could_not_read(chip, register, values):
    config = load_text(chip + led("panel", 1)).chips["main"]
    sim = simulator(config.type, config.setup, lambda: 0)
    misreading(register, values)(sim)
    driver = config.setup.driver(sim, None)
    driver.connect()
    driver.forget()
    driver.apply({1: Output(0)})
    assert sim.registers[register] == 0


def test_an_idle_bus_is_not_taken_for_a_max8831_with_another_id(tmp_path):
    run = Run(tmp_path, CHIP + led("panel", 1), prepare=misreading(0x39, {}))
    assert run.status == 1 and "ignore_id" not in run.output


@pytest.mark.parametrize("keys", ["", "backlight = true"])
@pytest.mark.parametrize(
    ("chip", "registers"), [(MAX8821, {0x00: 0x13, 0x0A: 0x80}), (CHIP, {0x0B: 0x3F, 0x00: 0x01})]
)
def test_a_lit_display_stays_lit_or_a_warning_comes_first(tmp_path, chip, registers, keys):
    for others in ("", led("keys", 2) + led("status", 5)):
        run = Run(tmp_path, chip + led("panel", 1, keys) + others, prepare=writing(registers))
        assert run.status == 0 and all(lit["main", 1] for lit in run.lit_at_prompts)
        watched = [prompt for prompt in run.prompts if prompt.startswith("Watch panel")]
        assert bool(watched) != bool(others)
        assert all("Warning: it will go dark" in prompt for prompt in watched)
        assert registers.items() <= run.sims["main"].registers.items()


def test_a_lit_channel_that_the_config_leaves_out_stays_as_it_is(tmp_path):
    enables = []

    def prepare(sim):
        writing({0x0B: 0x3F, 0x00: 0x01})(sim)
        write = sim.write
        sim.write = lambda *values: (write(*values), enables.append(sim.registers[0x00]))

    run = Run(tmp_path, CHIP + led("status", 3), prepare=prepare)
    assert run.status == 0 and {each & 0x1B for each in enables} == {0x01}


def test_a_display_that_was_over_its_limit_is_put_back_at_the_limit(tmp_path):
    config = CHIP + led("panel", 1, "max_current_ma = 10")
    run = Run(tmp_path, config, prepare=writing({0x0B: 0x7F, 0x00: 0x01}))
    assert HIGH_UA[run.sims["main"].registers[0x0B] + 1] == 9900 and not run.over_limit


def test_a_display_that_cannot_be_read_is_lit_for_the_questions(tmp_path):
    run = Run(tmp_path, MAX8631 + "enm = 4\n" + led("panel", "main", "backlight = true"))
    assert "dark afterwards" in run.prompts[0]
    assert all(lit["main", "main"] for lit in run.lit_at_prompts[1:])
    assert run.status == 0 and run.sims["main"].pins == {"enm": 0}


def test_what_nobody_saw_is_not_checked(tmp_path):
    run = Run(tmp_path, TWO_PINS + led("panel", "main"), flags=["--auto"])
    assert "\n  ok " not in run.output and "0 passed" in run.output
    run = Run(tmp_path, DIM_8821, flags=["--auto"])
    assert run.verdict("It answers") == "ok" and "ok          LED" not in run.output


@pytest.mark.parametrize("limit", ["", "max_current_ma = 6"])
def test_swapped_level_pins_are_found(tmp_path, limit):
    config = TWO_PINS + led("panel", "main", limit)
    assert Run(tmp_path, config).verdict("ENM1 and ENM2") == "ok"
    run = Run(tmp_path, config, "assume swapped-pins")
    assert run.status == 1 and run.advice == '[chip."main"]\nenm1 = 5\nenm2 = 4\n'


def test_no_two_questions_have_the_same_words(tmp_path):
    prompts = Run(tmp_path, CHIP + led("panel", 1) + led("status", 3)).prompts[2:]
    assert len(set(prompts)) == len(prompts) == 12


def test_kernel_devices_are_put_back_and_an_absent_one_is_not_checked(
    tmp_path, capsys, monkeypatch
):
    devices = {
        "leds/rgb": {
            "brightness": "0",
            "multi_index": "red green blue",
            "multi_intensity": "9 0 3",
        },
        "backlight/lcd": {"brightness": "7", "bl_power": "4"},
    }
    for name, files in devices.items():
        (tmp_path / name).mkdir(parents=True)
        for file, text in {"max_brightness": "9", **files}.items():
            (tmp_path / name / file).write_text(f"{text}\n")
    config = f'[chip.main]\ntype = "sysfs"\npath = "{tmp_path}"\n'
    config += led("late", "usb*") + led("rgb", "r*") + led("lcd", "backlight/lcd")
    (tmp_path / "ledd.toml").write_text(config)
    monkeypatch.setattr("time.sleep", lambda seconds: None)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("builtins.input", lambda prompt: "y")

    assert main(["selftest", "--config", str(tmp_path / "ledd.toml"), "--root", str(tmp_path)]) == 0
    output = capsys.readouterr().out
    assert "not checked LED late" in output and "ok          LED rgb" in output
    for name, files in devices.items():
        assert {file: (tmp_path / name / file).read_text().strip() for file in files} == files


def test_a_lit_device_with_one_level_is_not_asked_to_dim(tmp_path):
    for name, top in (("plain", 1), ("fine", 255)):
        (tmp_path / "leds" / name).mkdir(parents=True)
        (tmp_path / "leds" / name / "max_brightness").write_text(f"{top}\n")
    config = f'[chip.main]\ntype = "sysfs"\npath = "{tmp_path}"\n' + led("both", ["plain", "fine"])
    run = Run(
        tmp_path, config, prepare=lambda sim: [sim.write(n, "brightness", "1") for n in sim.leds]
    )
    assert run.prompts[0].startswith("Is it lit?") and "brighten again" in run.prompts[1]


def test_one_bus_error_anywhere_leaves_a_kernel_display_at_its_level(tmp_path):
    config = f'[chip.main]\ntype = "sysfs"\npath = "{tmp_path}"\n' + led("panel", "lcd")

    def prepare(sim):
        sim.leds["lcd"]["brightness"] = "77"

    for transfer in range(Run(tmp_path, config, prepare=prepare).sims["main"].transfers):
        run = Run(tmp_path, config, f"error 5 1 {transfer}", prepare=prepare)
        assert run.sims["main"].leds["lcd"]["brightness"] == "77", transfer


@pytest.mark.parametrize("write_us, verdict", [(10, "ok"), (125, "ok"), (150, "FAILED")])
def test_it_says_how_long_a_pulse_takes(tmp_path, monkeypatch, write_us, verdict):
    """A pulse is two writes of the pin, and the datasheet allows it 250 us."""
    monkeypatch.setattr("ledd.sim.max8631._WRITE_US", write_us)
    run = Run(tmp_path, MAX8631 + "enm = 4\n" + led("panel", "main"), flags=["--auto"])
    assert run.verdict("Its pulses are short enough") == verdict
    assert f"one takes {2 * write_us} us, and may take 250" in run.output
