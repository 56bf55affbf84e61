"""udev rules on stand-in devices. Real ones are in the system tests."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from ledd.config.load import load
from ledd.daemon.rule_writer import RuleWriter
from ledd.daemon.wiring import udev_needs
from ledd.sources import udev, udev_monitor
from ledd.sources.base import Host
from ledd.sources.raiser import Raiser
from ledd.sources.udev import UdevRules
from support import BOARD, REPO, Rig, load_text


def device(path="/battery", action="change", **properties):
    return SimpleNamespace(
        device_path=path, action=action, properties={"DEVPATH": path, **properties}
    )


def battery(status, capacity, **more):
    return device(POWER_SUPPLY_STATUS=status, POWER_SUPPLY_CAPACITY=str(capacity), **more)


@pytest.fixture(autouse=True)
def without_a_thread(monkeypatch):
    worker = Mock(backlog=0, submit=lambda job, then: then(job()))
    monkeypatch.setattr(udev, "Worker", lambda loop, name: worker)


@pytest.fixture
def listen(monkeypatch):
    def listen(config, present):
        rig, callbacks = Rig(config), []
        monkeypatch.setattr(udev_monitor, "devices", lambda subsystem, in_thread: present)
        monkeypatch.setattr(
            udev_monitor, "Monitor", lambda loop, name, heard: callbacks.append(heard)
        )
        [need] = udev_needs(config, rig.board)
        UdevRules(Host(Mock(), rig.board, Raiser(rig.board), machine=Mock()), need)
        return rig.board, callbacks[0]

    return listen


def active(board):
    return {name for name, event in board.events.items() if event.holders}


def test_the_examples_battery_rules(listen):
    board, hear = listen(load(str(REPO / "config/handheld.toml")), [battery("Charging", 9)])
    assert active(board) == {"charging"}
    for news, events in [
        (battery("Discharging", 16), set()),
        (battery("Discharging", 15), {"battery-low"}),
        (device("/mains", POWER_SUPPLY_ONLINE="0"), {"battery-low"}),
        (battery("Discharging", "unknown"), set()),
        (battery("Discharging", 5, path="/gamepad", POWER_SUPPLY_SCOPE="Device"), set()),
        (battery("Charging", 5, path="/gamepad", POWER_SUPPLY_SCOPE="Device"), set()),
        (battery("Discharging", 5, POWER_SUPPLY_SCOPE="System"), {"battery-low"}),
        (battery("Discharging", 4), {"battery-critical"}),
        (battery("Discharging", 9), {"battery-low"}),
    ]:
        hear(news)
        assert active(board) == events
    board.clear("battery-low")
    hear(battery("Discharging", 8))
    assert active(board) == set()


STICK = (
    BOARD
    + '[event.e]\nled = "status"\n[rule.r]\nudev = "block"\nraise = "e"\n'
    + 'properties.ID_BUS = "us*"\n'
)


def test_a_condition_holds_until_the_last_device_goes(listen):
    present = [device("/a", ID_BUS="usb")]
    board, hear = listen(load_text(STICK), present)
    hear(device("/b", "add", ID_BUS="usb"))
    hear(device("/a", "remove", ID_BUS="usb"))
    assert active(board) == {"e"}
    present.clear()
    hear(None)  # news was lost, and with it the removal of the second
    assert active(board) == set()


def test_an_action_is_a_moment(listen):
    board, hear = listen(load_text(STICK + 'action = "remove"'), [device("/a", ID_BUS="usb")])
    hear(device("/a", "change", ID_BUS="usb"))
    assert active(board) == set()
    hear(device("/a", "remove", ID_BUS="usb"))
    assert active(board) == {"e"}


def test_a_device_is_added_once_however_often_it_is_looked_for(listen):
    board, hear = listen(load_text(STICK + 'action = "add"'), [device("/a", ID_BUS="usb")])
    assert active(board) == {"e"}
    board.clear("e")
    hear(None)
    assert active(board) == set()
    hear(device("/a", "add", ID_BUS="usb"))
    hear(device("/a", "remove", ID_BUS="usb"))
    assert active(board) == {"e"}


class Awkward:
    """As pyudev gives a device whose name is Latin-1."""

    device_path = "/mouse"

    @property
    def properties(self):
        return self

    def __iter__(self):
        return iter(["NAME"])

    def __getitem__(self, name):
        return b"Mouse \xa9 2019".decode()


def test_a_device_costs_no_more_than_itself(monkeypatch, capsys):
    context = SimpleNamespace(list_devices=lambda subsystem: [None, Awkward()])
    monkeypatch.setattr(udev_monitor, "_context", lambda: context)
    [node] = udev_monitor.devices("input")
    assert node.properties == {"NAME": "Mouse \udca9 2019"}
    assert len(capsys.readouterr().err.splitlines()) == 1


@pytest.mark.parametrize(("action", "level"), [("", "1"), ('action = "change"', "2")])
def test_a_condition_sets_once_and_an_action_each_time(monkeypatch, action, level):
    config = load_text(BOARD + f'[rule.r]\nudev = "block"\n{action}\nset = {{ status = "+1" }}\n')
    rig, callbacks = Rig(config), []
    writer = RuleWriter(lambda: rig.now)
    monkeypatch.setattr(udev_monitor, "devices", lambda subsystem, in_thread: [])
    monkeypatch.setattr(udev_monitor, "Monitor", lambda loop, name, heard: callbacks.append(heard))
    [need] = udev_needs(config, rig.board)
    UdevRules(Host(Mock(), rig.board, Raiser(rig.board, writer.add), machine=Mock()), need)
    for _ in range(2):
        callbacks[0](device("/a"))
    writer.carry_out(rig.folders())
    assert rig.read("status") == level
