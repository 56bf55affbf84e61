"""The self-test over generated configs. LEDD_SELFTEST_SEEDS=2000 makes a long run."""

import copy
import os
import random
import re

import pytest

from onlooker import Run
from support import IS_FULL, led

SEEDS = range(int(os.environ.get("LEDD_SELFTEST_SEEDS", 12 if IS_FULL else 2)))
KINDS = ("max8831", "max8821", "max8631", "sysfs")
# The point that each other assumption must fail, unless the report says that it was not checked.
POINTS = {
    "half-off-times": "The blink times",
    "sync": "The blink times",
    "dark-first": "A blink begins lit",
    "32-ramp-steps": "The ramp step",
    "no-ramp-on": "The ramp applies to turning on",
    "no-ramp-change": "The ramp applies to a change",
    "no-ramp-off": "The ramp applies to turning off",
    "no-increment": "Addresses auto-increment",
    "other-id": "It is a MAX8831",
    "write-only": "A register reads back",
    "reads-ff": "A register reads back",
    "no-dimming": "The pins dim",
    "swapped-pins": "ENM1 and ENM2",
}
CURED_BY = {
    "half-off-times": "blink_off_ms = [512, 1024, 2048, 4096]",
    "32-ramp-steps": "ramp_steps = 32",
    "no-increment": "auto_increment = false",
    "other-id": "ignore_id = true",
}


class Board:
    def __init__(self, folder, kinds, seed):
        self.random = random.Random(f"{kinds} {seed}")
        self.folder = folder
        self.true_doubts = []  # how the chip differs, where its config says so
        self.text = "[daemon]\n" + self.maybe("offload = false", 0.15)
        for number, kind in enumerate(kinds):
            name = f"chip{number}"
            keys, groups = getattr(self, kind)(number, is_alone=len(kinds) == 1)
            self.text += f'[chip.{name}]\ntype = "{kind}"\n{keys}'
            for index, (channels, more) in enumerate(groups):
                if self.random.random() < 0.8:
                    self.text += led(f"{name}:{index}", channels, more, chip=name)

    def maybe(self, line, chance=0.3):
        return f"{line}\n" if self.random.random() < chance else ""

    def led_keys(self, count, lowest_ma=None):
        keys = self.maybe("backlight = true") + self.maybe(f"ramp_up_ms = {count * 700}")
        keys += self.maybe(f"max_brightness = {self.random.choice([1, 7, 255, 65535])}")
        keys += self.maybe(f"offload = {self.random.choice(['true', 'false'])}", 0.2)
        if lowest_ma:
            limit = lowest_ma * (26 / lowest_ma) ** self.random.random()
            keys += self.maybe(f"max_current_ma = {limit + 0.01:.2f}", 0.6)
        if count == 3:
            keys += self.maybe('colors = ["red", "green", "blue"]', 0.6)
        return keys

    def groups(self, *families):
        for family in families:
            left = self.random.sample(family, len(family))
            while left:
                count = self.random.randint(1, min(3, len(left)))
                yield left[:count], self.led_keys(count, 0.1)
                left = left[count:]

    def max8831(self, number, is_alone):
        keys = f"bus = {number}\n" + self.maybe("external_supply = [4]")
        for doubt, line in CURED_BY.items() if is_alone else ():
            if self.random.random() < 0.2:
                keys += f"{line}\n"
                self.true_doubts.append(doubt)
        return keys, self.groups([1, 2], [3, 4, 5])

    def max8821(self, number, is_alone):
        keys = f"bus = {number}\n" + self.maybe("ldo1 = { mv = 1800, enabled = true }")
        return keys, self.groups([1, 2, 3, 4, 5, 6])

    def max8631(self, number, is_alone):
        pins = self.random.choice(["", "enm = 1\n", "enm = 1\n", *["enm1 = 1\nenm2 = 2\n"] * 2])
        keys = f"gpiochip = {number}\n" + self.maybe("enldo = 4", 0.5 if pins else 1)
        groups = []
        if pins:
            keys += f"{pins}rsetm_ohms = 6900\n"
            groups.append(("main", self.led_keys(1, 2)))
        if self.random.random() < 0.5:
            keys += "enf = 3\nrsetf_ohms = 4120\n" + self.maybe("torch_ma = 20")
            groups.append(("flash", self.maybe("backlight = true")))
        return keys, groups

    def sysfs(self, number, is_alone):
        devices = {
            "leds/one": {"max_brightness": 1, "trigger": "[none] timer"},
            "leds/two": {"max_brightness": 255, "trigger": "none [heartbeat]"},
            "leds/rgb": {"max_brightness": 255, "multi_index": "green red blue"},
            "backlight/lcd": {"max_brightness": self.random.choice([3, 7, 19200])},
        }
        for name, files in devices.items():
            (self.folder / name).mkdir(parents=True, exist_ok=True)
            for file, text in files.items():
                (self.folder / name / file).write_text(f"{text}\n")
        grouped = self.random.choice([[["one", "two", "absent"]], [["one"], ["tw*"], ["absent"]]])
        groups = [*grouped, ["rgb"], [self.random.choice(["lcd", "backlight/lcd"])]]
        return f'path = "{self.folder}"\n', [(each, self.led_keys(len(each))) for each in groups]

    def run(self, *commands, **options):
        seed = self.random.random()
        boot = random.Random(seed)

        def boot_loader(sim):
            if hasattr(sim, "registers") and boot.random() < 0.5:
                is_8831 = len(sim._regulators) == 5
                sim.write(0x0B if is_8831 else 0x00, [boot.randrange(32)])
                sim.write(0x00 if is_8831 else 0x0A, [0x01 if is_8831 else 0x80])
            for files in getattr(sim, "leds", {}).values():
                files["brightness"] = boot.choice(["0", "1", files["max_brightness"]])
            sim.found_files = copy.deepcopy(getattr(sim, "leds", None))

        commands = (*(f"assume {doubt}" for doubt in self.true_doubts), *commands)
        run = Run(self.folder, self.text, *commands, prepare=boot_loader, seed=seed, **options)
        assert "selftest on Linux" in run.output, self.text
        assert not run.over_limit, self.text
        for sim in run.sims.values():
            assert not getattr(sim, "violations", None)
            assert not any(getattr(sim, "pins", {}).get(pin) for pin in ("enf", "enldo"))
        for after in re.findall(r"^  FAILED .*\n(.*)", run.output, re.M):
            assert re.fullmatch(r" {14}\S.*", after), "a failure is followed by what to try"
        return run


@pytest.mark.parametrize("kind", KINDS)
def test_a_good_chip_passes_and_any_other_assumption_fails(tmp_path, kind):
    found = set()
    for seed in SEEDS:
        board = Board(tmp_path, [kind], seed)
        good = board.run()
        assert good.status == 0, board.text + good.output
        doubts = [each for each in good.sims["chip0"].doubts if each not in board.true_doubts]
        for doubt in doubts:
            if _does_not_apply(doubt, board.text):
                continue
            run = board.run(f"assume {doubt}")
            verdict = run.verdict(POINTS[doubt])
            assert verdict != "ok", board.text + run.output
            if good.verdict(POINTS[doubt]) == "ok":
                assert verdict == "FAILED" and run.status == 1, board.text + run.output
            if verdict == "FAILED":
                found.add(doubt)
            if run.advice and doubt != "swapped-pins":  # a simulator knows pins, and not lines
                cured = board.run(f"assume {doubt}", drop_in=run.advice)
                assert cured.status == 0, board.text + run.advice + cured.output
    if IS_FULL:  # a few boards do not bring out every doubt
        assert found == set(good.sims["chip0"].doubts)


def _does_not_apply(doubt, config):
    has_two_pins = "enm1" in config
    return doubt == ("no-dimming" if has_two_pins else "swapped-pins")


def test_several_good_chips_pass(tmp_path):
    for seed in SEEDS:
        kinds = random.Random(seed).choices(KINDS, k=3)
        board = Board(tmp_path, kinds, seed)
        assert board.run().status == 0 and board.run(flags=["--auto"]).status == 0


def test_a_simulator_command_goes_to_the_chips_that_know_it(tmp_path):
    run = Board(tmp_path, ["max8821", "max8831"], 0).run("assume no-increment")
    assert run.advice == '[chip."chip1"]\nauto_increment = false\n'


@pytest.mark.parametrize("kind", KINDS)
def test_limits_hold_through_interruptions_and_bus_errors(tmp_path, kind):
    for seed in SEEDS:
        board = Board(tmp_path, [kind], seed)
        whole = board.run()
        prompt = board.random.randint(1, max(1, len(whole.prompts)))
        transfer = board.random.randrange(whole.sims["chip0"].transfers + 1)
        stopped = board.run(ends=(prompt, KeyboardInterrupt))
        assert stopped.status == (130 if len(stopped.prompts) == prompt else 0)
        ended = board.run(ends=(prompt, EOFError))
        assert ended.status == 0
        glitch = board.run(f"error 121 {board.random.randint(1, 2)} {transfer}")
        board.run(f"error 121 999 {transfer}")
        for run in (stopped, ended, glitch):
            assert "It was put back" not in run.output
            assert _is_as_found(run.sims["chip0"]), board.text + run.output


def _is_as_found(sim):
    if hasattr(sim, "registers"):
        return all(
            bool(each.target) == bool(sim.found_ua[number])
            for number, each in enumerate(sim._regulators, 1)
        )
    if hasattr(sim, "pins"):
        return not any(sim.pins.values())
    return all(files.items() <= sim.leds[name].items() for name, files in sim.found_files.items())
