"""The udev rule's shell command, on a plain folder. udev logs a warning if it fails."""

import re
import shlex
import subprocess

from support import REPO


def run_rule(device, path="/usr/bin:/bin"):
    [command] = re.findall(r'RUN\+="(.*)"', (REPO / "udev/70-ledd.rules").read_text())
    words = shlex.split(command.replace("$$", "$").replace("/sys$", "$"))
    return subprocess.run(words, env={"DEVPATH": str(device), "PATH": path}).returncode


def test_an_led_that_has_gone_is_no_failure(tmp_path):
    assert run_rule(tmp_path / "input3::capslock") == 0


def test_an_led_that_goes_meanwhile_is_no_failure(tmp_path):
    (tmp_path / "multi_intensity").touch()
    (tmp_path / "chgrp").write_text('#!/bin/sh\n/bin/rm "$2"\nexit 1\n')
    (tmp_path / "chgrp").chmod(0o755)
    assert run_rule(tmp_path, path=str(tmp_path)) == 0
    assert not (tmp_path / "multi_intensity").exists()
