import pytest

import machine


@pytest.fixture(scope="session", autouse=True)
def board():
    machine.run("useradd -G leds member; useradd outsider")
    machine.run("echo not-charging > /sys/module/test_power/parameters/battery_status")
    machine.give_the_stub_an_id()
    yield
    log = machine.run("journalctl -u ledd -o cat")
    assert "Traceback" not in log and "internal error" not in log, log


@pytest.fixture(scope="module")
def handheld():
    machine.serve(machine.handheld())
