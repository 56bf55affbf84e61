"""`ledd events`, and what `ledd list` says of events."""

import json

import pytest

from in_process import cli
from support import BOARD

EVENTS = """
[event.ready]
led = ["status", "backlight"]
[event."disk full"]
led = "status"
blink = [100, 100]
priority = 90
[event.unused]
led = "status"
"""


@pytest.fixture
def busy(start):
    daemon = start(BOARD + EVENTS)
    for event, holder in (("ready", "app"), ("ready", "web"), ("disk full", "df")):
        daemon.write(f"events/{event}/hold", f"name={holder}")
    return daemon


def rows(daemon, command):
    return [" ".join(line.split()) for line in cli(daemon, command).stdout.splitlines()[1:]]


def test_each_event_is_listed_with_where_it_shows(busy):
    assert rows(busy, "events") == [
        "disk full yes df on status",
        "ready yes app, web on backlight; not on status, which disk full has",
        "unused no - -",
    ]
    _, ready, unused = json.loads(cli(busy, "events", "--json").stdout)
    assert ready == {
        "name": "ready",
        "active": True,
        "holders": ["app", "web"],
        "leds": ["status", "backlight"],
        "shows_on": ["backlight"],
        "preempted_by": {"status": "disk full"},
    }
    assert (unused["active"], unused["shows_on"], unused["preempted_by"]) == (False, [], {})

    busy.write("master/percent", 0)
    assert "dimmed to 0%" in rows(busy, "events")[-1]


def test_list_names_an_event_that_is_preempted(busy):
    assert "disk full (df) over ready" in rows(busy, "list")[1]
    backlight, status = json.loads(cli(busy, "list", "--json").stdout)
    assert (status["owner"], status["holders"]) == ("disk full", ["df"])
    assert (backlight["preempted"], status["preempted"]) == ([], ["ready"])


def test_nothing_runs_a_steady_event_whatever_trigger_is_below_it(busy):
    busy.write("backlight/trigger", "heartbeat")
    backlight, status = rows(busy, "list")
    assert "software" not in backlight and "software" in status
    busy.write("events/ready/active", 0)
    assert "software" in rows(busy, "list")[0]


def test_a_reload_changes_what_is_listed(busy):
    busy.config.write_text(BOARD + '[event.ready]\nled = "backlight"\npattern = "alarm"\n')
    assert cli(busy, "reload").returncode == 0
    assert rows(busy, "events") == ["ready yes app, web on backlight"]
    assert "software" in rows(busy, "list")[0]

    busy.config.write_text(BOARD)
    assert cli(busy, "reload").returncode == 0
    assert "no events" in cli(busy, "events").stdout
    assert json.loads(cli(busy, "events", "--json").stdout) == []
