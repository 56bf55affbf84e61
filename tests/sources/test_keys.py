"""The keys source on stand-in devices. Real ones are in the system tests."""

from types import SimpleNamespace

import pytest
from evdev import ecodes

from ledd.linux.loop import Timer
from ledd.sources import keys
from ledd.sources.base import Host
from ledd.sources.raiser import Raiser
from sources.input_device import DROPPED, REPORT, Device
from support import BOARD, Rig, load_text

KEY, SW, SYN, REL = ecodes.EV_KEY, ecodes.EV_SW, ecodes.EV_SYN, ecodes.EV_REL
CONFIG = BOARD + (
    '[event.lid]\nled = "backlight"\n[event.pressed]\nled = "status"\n'
    '[rule.lid]\nswitch = "lid"\nraise = "lid"\n'
    '[rule.on]\nkey = ["KEY_A", "b"]\ndevice = "pad*"\nraise = "pressed"\n'
    '[rule.off]\nkey = "esc"\nclear = "pressed"\n'
)


class Desk:
    def __init__(self, monkeypatch, tmp_path, more=""):
        config = load_text(CONFIG + more)
        self.rig, self.watched, self.devices, self.activity = Rig(config), {}, {}, 0
        self.folder = tmp_path
        monkeypatch.setattr(keys, "FOLDER", str(tmp_path))
        monkeypatch.setattr(keys, "InputDevice", self._open)
        monkeypatch.setattr(
            keys, "Monitor", lambda loop, subsystem, heard: setattr(self, "udev", heard)
        )
        loop = SimpleNamespace(watch=self.watched.__setitem__, unwatch=self.watched.pop)
        loop.timer = lambda callback: Timer({}, callback)
        monkeypatch.setattr(self.rig.board, "notify", self._count)
        host = Host(loop, self.rig.board, Raiser(self.rig.board), machine=None)
        keys.Keys(host, (tuple(config.rules), config.input))

    def _count(self, source, now):
        self.activity += 1

    def _open(self, path):
        if self.devices[path].is_gone:
            raise FileNotFoundError
        return self.devices[path]

    def plug(self, name, codes, lid=False):
        path = f"{self.folder}/event{len(self.devices)}"
        self.devices[path] = Device(path, name, codes, lid)
        self.udev(SimpleNamespace(action="add", device_node=path))
        return self.devices[path]

    def send(self, device, *events):
        device.emit(*events)
        self.watched[device.fd]()

    def is_active(self, event):
        return bool(self.rig.board.events[event].holders)


@pytest.fixture
def desk(monkeypatch, tmp_path):
    return Desk(monkeypatch, tmp_path)


LETTERS = {KEY: [ecodes.KEY_A, ecodes.KEY_B, ecodes.KEY_C, ecodes.KEY_ESC]}


def test_keys_by_name_and_device(desk):
    pad, other = desk.plug("pad 1", LETTERS), desk.plug("other", LETTERS)
    desk.send(other, (KEY, ecodes.KEY_A, 1), REPORT)
    desk.send(pad, (KEY, ecodes.KEY_C, 1), (KEY, ecodes.KEY_A, 0), REPORT)
    assert not desk.is_active("pressed") and desk.activity == 2
    desk.send(pad, (KEY, ecodes.KEY_B, 1), REPORT)
    assert list(desk.rig.board.events["pressed"].holders) == ["rule:on"]
    desk.send(other, (KEY, ecodes.KEY_ESC, 1), REPORT)
    assert not desk.is_active("pressed")


@pytest.mark.parametrize("udev_first", [False, True])
def test_a_switch_holds_its_event_until_its_device_goes(desk, udev_first):
    lid = desk.plug("lid", {SW: [ecodes.SW_LID]}, lid=True)
    assert desk.is_active("lid")
    desk.send(lid, (SW, ecodes.SW_LID, 0), REPORT)
    assert not desk.is_active("lid")
    desk.send(lid, (SW, ecodes.SW_LID, 1), REPORT)
    lid.is_gone = True
    if not udev_first:
        desk.send(lid)
        assert not desk.watched
    desk.udev(SimpleNamespace(action="remove", device_node=lid.path))
    assert not desk.watched and not desk.is_active("lid")


def test_the_state_is_read_again_after_dropped_events(desk):
    pad = desk.plug("pad", {**LETTERS, SW: [ecodes.SW_LID]})
    pad.lid, pad.down = True, {ecodes.KEY_A}
    desk.send(
        pad,
        DROPPED,
        (SW, ecodes.SW_LID, 0),
        (KEY, ecodes.KEY_ESC, 1),
        (KEY, ecodes.KEY_ESC, 0),
        REPORT,
    )
    assert desk.is_active("lid") and desk.is_active("pressed")


@pytest.mark.parametrize("motion", ["false", "true"])
def test_motion_is_heard_only_when_asked_for(monkeypatch, tmp_path, motion):
    desk = Desk(monkeypatch, tmp_path, f"[input]\nmotion = {motion}")
    mouse = desk.plug("mouse", {KEY: [ecodes.BTN_LEFT, ecodes.BTN_TOUCH], REL: [ecodes.REL_X]})
    desk.send(mouse, (REL, ecodes.REL_X, 5), (KEY, ecodes.BTN_TOUCH, 1), REPORT)
    assert (REL in mouse.types, desk.activity) == ((True, 1) if motion == "true" else (False, 0))


def test_sources_are_loaded_only_when_configured(start):
    def libraries():
        with open(f"/proc/{daemon.process.pid}/maps") as maps:
            return maps.read()

    daemon = start()
    assert "evdev" not in libraries() and "libudev" not in libraries()
    daemon.sh("echo input-events > trigger; echo KEY_Q > ../../daemon/keypress")
    assert daemon.register(0x00) == 0x04 and "evdev" in libraries()
    assert "KEY_Q" not in daemon.log + daemon.sh("cat ../../daemon/* $(find . -type f)")


def test_a_device_that_breaks_its_reader_costs_only_itself(desk, monkeypatch, capsys):
    with monkeypatch.context() as broken:
        broken.setattr(Device, "codes", lambda self, kind: 1 // 0)
        desk.plug("pad 1", LETTERS)
    desk.send(desk.plug("pad \udca9", LETTERS), (KEY, ecodes.KEY_A, 1), REPORT)
    assert desk.is_active("pressed") and len(capsys.readouterr().err.splitlines()) == 1
