"""Whatever a file takes from `printf`, `ledd set`, the config and the saved state carry too."""

import json
import shutil

import pytest

from in_process import cli
from ledd.policy.triggers import TRIGGERS
from support import CHIP, led, sample

PATTERN = "32 9999 " * 511 + "1 999999"
LONGEST = {
    "device_name": ["enx0123456789ab", " two words ", "почта=1"],
    "interval": ["10000"],
    "repeat": ["2147483647"],
    "idle_brightness": ["32"],
    "hw_pattern": ["0 1024 32 1024"],
    "multi_intensity": ["32 31"],
    **dict.fromkeys(("pattern", "hr_pattern"), (PATTERN,)),
    **dict.fromkeys(("ramp_up", "ramp_down"), ("8192",)),
    **dict.fromkeys(("delay_on", "delay_off", "duration"), ("4294967295",)),
    **dict.fromkeys(("idle_ms", "fade_in_ms", "fade_out_ms"), ("4294967295",)),
}
LONGEST_FOR_DISKS = {"device_name": ["/dev/disk/by-id/".ljust(255, "a"), "disk/by-label/почта=1"]}
COLOURS = 'colors = ["red", "green"]\n'


def cases(trigger):
    kind = TRIGGERS[trigger]
    files = set(kind.files) - set(kind.commands) or ("ramp_up", "ramp_down", "multi_intensity")
    longest = LONGEST_FOR_DISKS if trigger.startswith("disk") else LONGEST
    return [(file, value) for file in sorted(files) for value in longest.get(file, ["1"])]


OTHERS = ["none", *(name for name in TRIGGERS if TRIGGERS[name].files and name != "pattern")]


@pytest.mark.parametrize("trigger", ["pattern", *sample(OTHERS, 1)])
def test_every_way_carries_the_longest_value(start, trigger):
    assert len(PATTERN) == 4096
    config, expected = "", {}
    for number, (file, value) in enumerate(cases(trigger)):
        chosen = f'{COLOURS}default_trigger = "{trigger}"\n'
        for index, way in enumerate(("printf", "set", "config")):
            chip, setting = f"{way}{number}", f"trigger_settings.{file} = {json.dumps(value)}"
            config += CHIP.replace("main", chip).replace("= 1", f"= {3 * number + index}")
            config += led(chip, [3, 4], chosen + setting * (way == "config"), chip=chip)
            expected[f"{chip}/{file}"] = value
    daemon = start(config)
    for path, value in expected.items():
        if path.startswith("printf"):
            daemon.write(path, value.encode() + b"\n" * value.endswith(" "))  # a documented limit
        elif path.startswith("set"):
            assert cli(daemon, "set", *path.split("/"), value).stderr == ""
    assert {path: daemon.read(path) for path in expected} == expected
    daemon.stop()
    shutil.rmtree(daemon.root)
    daemon.start()
    assert {path: daemon.read(path) for path in expected} == expected
