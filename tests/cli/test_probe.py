"""`ledd probe` without a config, on plain folders that stand in for /sys/class."""

import os
import re
import shlex
import subprocess
import tomllib
from functools import partial

import pytest

import support
from in_process import ledd
from ledd.linux.presence import is_served
from support import LEDD, REPO, sample, wait_for


def add(folder, device, top=1, level=0, trigger="none", **files):
    path = folder / "class" / device
    path.mkdir(parents=True)
    files |= {"max_brightness": top, "brightness": level}
    if device.startswith("leds/"):
        files |= {"trigger": f"timer [{trigger}]", "delay_on": "", "delay_off": ""}
    for name, value in files.items():
        (path / name).write_text(f"{value}\n")
    return path


def laptop(folder):
    add(folder, "backlight/intel_backlight", 19200, 4000, bl_power=0)
    add(folder, "leds/input3::numlock", trigger="kbd-numlock")
    add(folder, "leds/phy0-led", level=1, trigger="phy0tpt")
    return add(folder, "leds/input3::capslock", trigger="kbd-capslock")


def raspberry_pi(folder):
    add(folder, "leds/PWR", 255, 255, "default-on")
    add(folder, "leds/mmc0::", 255, trigger="mmc0")
    return add(folder, "leds/ACT", 255, trigger="mmc0")


def probe(folder, config=os.devnull, run=ledd):
    return run("probe", "--config", config, "--sysfs", folder / "class")


def checked(folder, run=ledd):
    """The printed config, which `ledd check` has to accept without a warning."""
    done = probe(folder, run=run)
    assert done.returncode == 0
    assert all(line.isprintable() for line in done.stdout.split("\n"))
    (folder / "try.toml").write_text(done.stdout)
    check = ledd("check", "--config", folder / "try.toml")
    assert (check.returncode, check.stderr) == (0, "")
    return tomllib.loads(done.stdout)


def channels(config):
    return sorted(led["channel"] for led in config["led"].values())


def files(folder):
    paths = filter(os.path.isfile, (folder / "class").rglob("*"))
    return {path: (path.read_text(), path.stat().st_mtime_ns) for path in paths}


def test_a_laptop_gives_up_one_led_and_nothing_is_written(folder):
    laptop(folder)
    before = files(folder)
    config = checked(folder)
    assert files(folder) == before
    assert channels(config) == ["input*::capslock", "intel_backlight"]
    assert config["led"]["intel_backlight"]["backlight"] is True
    assert config["event"]["message"]["led"] == "input::capslock"
    assert '# channel = "phy*-led"' in (folder / "try.toml").read_text()


def test_an_idle_led_spares_those_with_a_job_and_keeps_its_level(folder):
    laptop(folder)
    add(folder, "leds/tpacpi::kbd_backlight", 2, 1)
    add(folder, "leds/white:flash", 255, flash_strobe=0)
    config = checked(folder)
    assert channels(config) == ["intel_backlight", "tpacpi::kbd_backlight"]
    assert config["led"]["tpacpi::kbd_backlight"]["default_brightness"] == 1


def test_a_wildcard_is_used_only_if_it_matches_once(folder):
    for name in ("input3::kana", "input12::kana", "0005:054C:09CC.000A:global"):
        add(folder, f"leds/{name}")
    assert channels(checked(folder)) == ["0005:054C:09CC.*:global", "input12::kana", "input3::kana"]


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_odd_names(folder, encoding):
    plain = ['say "hi"', "back\\slash", "café \U0001f4a1", "{led}", "a[1]", "twin"]
    for name in [*plain, "new\nline", "esc\x1b[2J", "stray\udcff", ".dot", "long" * 50]:
        add(folder, f"leds/{name}")
    add(folder, "backlight/twin", 100)
    add(folder, "leds/broken", top="soon")
    config = checked(
        folder, partial(support.ledd, env={**os.environ, "PYTHONIOENCODING": encoding})
    )
    changed = ["new*line", "esc*[2J", "stray*", "*dot", "backlight/twin"]
    assert channels(config) == sorted(plain + changed)
    assert ledd("probe", "--config", folder / "try.toml").returncode == 0


def test_an_led_and_a_backlight_of_one_name_are_set_apart(folder, start):
    led = add(folder, "leds/twin", 3)
    backlight = add(folder, "backlight/twin", 100, 40)
    daemon = start(probe(folder).stdout, simulate=False)
    assert daemon.read("backlight/twin-2/brightness") == "40"
    daemon.write("twin/brightness", 2)
    daemon.write("twin-2/brightness", 70)
    wait_for(lambda: (backlight / "brightness").read_text() == "70\n")
    wait_for(lambda: (led / "brightness").read_text() == "2\n")


def test_a_colour_led_needs_no_colors(folder):
    add(folder, "leds/rgb:status", 255, 255, multi_index="red green blue", multi_intensity="0 0 0")
    assert checked(folder)["led"] == {"rgb:status": {"chip": "kernel", "channel": "rgb:status"}}


def test_exports_are_left_out(folder):
    raspberry_pi(folder)
    (folder / "class/leds/status").symlink_to(add(folder, "devices/virtual/misc/uleds/status"))
    assert channels(checked(folder)) == ["ACT", "PWR"]


def test_with_nothing_there_it_says_what_to_do(folder):
    done = probe(folder)
    assert done.returncode == 0 and tomllib.loads(done.stdout) == {}
    assert "ledd demo" in done.stderr


def test_what_counts_as_no_config(folder):
    raspberry_pi(folder)
    config = folder / "ledd.toml"
    for missing in (probe(folder, config), ledd("probe", "--config", config)):
        assert (missing.returncode, missing.stdout) == (2, "")
        assert f"{config}: no such file" in missing.stderr
    config.write_text((REPO / "config/starter.toml").read_text())
    assert probe(folder, config).stdout == probe(folder).stdout
    (folder / "ledd.toml.d").mkdir()
    (folder / "ledd.toml.d/a.toml").write_text('[chip.a]\ntype = "sysfs"\n')
    assert ledd("probe", "--config", config).stdout.startswith("chip a (sysfs")
    assert probe(folder, config).returncode == 2
    config.write_text("[broken")
    assert "not valid TOML" in ledd("probe", "--config", config).stderr


@pytest.mark.parametrize("machine", sample([laptop, raspberry_pi], 1))
def test_the_readmes_first_try_blinks_one_led_and_gives_it_back(folder, machine):
    led = machine(folder)
    trigger = re.search(r"\[(.*)\]", (led / "trigger").read_text())[1]
    levels = {path: path.read_text() for path in folder.glob("class/*/*/brightness")}
    del levels[led / "brightness"]
    section = (REPO / "README.md").read_text().partition("## Blink a real LED")[2]
    script = section.split("```")[1].strip().replace("sudo ", "")
    script = script.replace("python3 -m ledd", shlex.join(LEDD))
    script = script.replace("/run/ledd", str(folder / "run"))
    script = script.replace(" probe", f" probe --config /dev/null --sysfs {folder}/class")
    find, run, notify = script.splitlines()
    env = {**os.environ, "LEDD_ROOT": str(folder / "run"), "PYTHONPATH": str(REPO)}
    options = {"shell": True, "cwd": folder, "env": env}
    subprocess.run(find, check=True, **options)
    with subprocess.Popen(f"exec {run}", **options) as daemon:
        try:
            wait_for(lambda: is_served(str(folder / "run")))
            subprocess.run(notify, check=True, **options)
            wait_for(lambda: (led / "delay_off").read_text() == "250\n")
            wait_for(lambda: (led / "trigger").read_text() == "timer\n")
            wait_for(lambda: int((led / "brightness").read_text() or 0) > 0)
            assert {path: path.read_text() for path in levels} == levels
        finally:
            daemon.terminate()
    assert (led / "trigger").read_text() == f"{trigger}\n"
