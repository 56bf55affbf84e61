"""What a trigger declares of its files is all that the rest of ledd needs."""

import os
import re
import subprocess
import sys

from ledd.folders.forms import form_of
from ledd.policy.triggers import TRIGGER_FILES, TRIGGERS, Kind
from ledd.policy.values import as_written
from support import REPO


def test_triggers_that_share_a_file_agree_on_its_kind():
    for trigger in TRIGGERS.values():
        for name, kind in trigger.files.items():
            assert TRIGGER_FILES[name] is kind, f"{trigger.where}: {name}"


def test_every_file_of_a_trigger_has_a_form():
    for name in TRIGGER_FILES:
        assert form_of(name, 128).longest > 0


def test_any_file_that_names_a_device_has_room_for_the_longest_name(monkeypatch):
    monkeypatch.setitem(TRIGGER_FILES, "uplink", Kind.DEVICE)
    assert as_written("uplink", "enx0123456789ab") == b"enx0123456789ab"
    assert as_written("uplink", "enx0123456789a") == b"enx0123456789a\n"
    assert as_written("pattern", "0 500 32 500000") == b"0 500 32 500000\n"


def test_a_board_imports_only_the_triggers_that_it_uses():
    code = (
        "import sys, support\n"
        "support.Rig(support.BOARD + 'default_trigger = \"heartbeat\"').folders()\n"
        "print(*sys.modules)\n"
    )
    env = {**os.environ, "PYTHONPATH": f"{REPO}:{REPO}/tests"}
    imported = subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
    assert set(re.findall(r"ledd\.policy\.triggers\.(\w+)", imported)) == {"base", "load"}
