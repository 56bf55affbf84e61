"""The command line of ledd-notify@, for instances as `systemd-escape` writes them."""

import re

import pytest

from in_process import cli
from support import BOARD, REPO

EVENTS = {
    "low-battery": "low-battery",
    "--help": "--help",
    r"front\x20door": "front door",
    r"t\xc3\xbcr": "tür",
    r"as\x2dis": r"as\x2dis",
}


@pytest.mark.parametrize("unit", ["ledd-notify@.service", "ledd-notify-user@.service"])
def test_an_instance_raises_the_event_of_that_name(start, unit):
    tables = [f"[event.'{name}']\nled = 'status'\nbrightness = 1\n" for name in EVENTS.values()]
    daemon = start(BOARD + "".join(tables))
    words = re.search("ExecStart=/usr/bin/ledd (.*)", (REPO / "systemd" / unit).read_text())[1]
    for instance, event in EVENTS.items():
        assert cli(daemon, *words.replace("%i", instance).split()).returncode == 0
        assert daemon.read(f"events/{event}/holders") == "systemd"
