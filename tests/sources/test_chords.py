"""Chords, grabs and new keymaps, on two stand-in devices and a virtual clock."""

from types import SimpleNamespace

import pytest
from evdev import ecodes as e

from ledd.linux.loop import Timer
from ledd.section import ConfigError
from ledd.sources import keys, repeat
from ledd.sources.base import Host
from sources.input_device import DROPPED, REPORT, Device
from support import BOARD, Rig, ledd, load_text

FN, SHIFT, UP, DOWN = e.KEY_FN, e.KEY_LEFTSHIFT, e.KEY_VOLUMEUP, e.KEY_VOLUMEDOWN


def rule(name, key, more=""):
    return f'[rule.{name}]\nkey = {key!r}\nset = {{ backlight = "+1" }}\n{more}\n'


PLAIN = rule("plain", "KEY_VOLUMEUP")
CHORD = rule("chord", "KEY_FN+KEY_VOLUMEUP")
REPEATING = PLAIN + "repeat = true\n" + CHORD + "repeat = true\n"


class Handheld:
    """Fn and Shift are on `pad`, and the volume keys on `buttons`. `fired` names the rules."""

    def __init__(self, monkeypatch, folder):
        self.pad = Device(f"{folder}/event0", "pad", {e.EV_KEY: [FN, SHIFT, e.KEY_A]}, lid=False)
        self.buttons = Device(f"{folder}/event1", "buttons", {e.EV_KEY: [UP, DOWN]}, lid=False)
        devices = {device.path: device for device in (self.pad, self.buttons)}
        for name in ("event0", "event1"):
            (folder / name).touch()
        self.now = 0
        self.watched, self.timers, self.fired = {}, {}, []
        monkeypatch.setattr(keys, "FOLDER", str(folder))
        monkeypatch.setattr(keys, "InputDevice", devices.get)
        monkeypatch.setattr(keys, "Monitor", lambda *_: None)
        monkeypatch.setattr(repeat, "now", lambda: self.now)

    def boot(self, rules):
        config = load_text(BOARD + rules)
        loop = SimpleNamespace(watch=self.watched.__setitem__, unwatch=self.watched.pop)
        loop.timer = lambda callback: Timer(self.timers, callback)
        raiser = SimpleNamespace(fire=lambda rule: self.fired.append(rule.name))
        host = Host(loop, Rig(config).board, raiser, machine=None)
        keys.Keys(host, (tuple(config.rules), None))

    def send(self, code, *values, is_read=True):
        device = self.buttons if code in (UP, DOWN) else self.pad
        for value in values:
            device.emit((e.EV_KEY, code, value), REPORT)
        if is_read and device.queue:
            self.watched[device.fd]()

    def unplug_pad(self):
        self.pad.is_gone = True
        self.watched[self.pad.fd]()

    def release_under_a_grab(self, code):
        self.pad.is_grabbed = self.buttons.is_grabbed = True
        self.send(code, 0)
        self.pad.is_grabbed = self.buttons.is_grabbed = False

    def release_among_dropped_events(self, code):
        self.pad.down.remove(code)
        self.pad.emit(DROPPED, REPORT)
        self.watched[self.pad.fd]()

    def run(self, ms):
        for _ in range(ms // 50):
            self.now += 50
            for timer in [each for each, due in self.timers.items() if due <= self.now]:
                del self.timers[timer]
                timer.callback()


@pytest.fixture
def handheld(monkeypatch, tmp_path):
    return Handheld(monkeypatch, tmp_path)


@pytest.mark.parametrize(
    ("pressed", "fired"),
    [
        ([UP], ["plain"]),
        ([FN, UP], ["chord"]),
        ([UP, FN], ["plain"]),
        ([SHIFT, UP], ["plain"]),
        ([FN, SHIFT, UP], ["long"]),
        ([SHIFT, FN, UP], ["long"]),
        ([FN, DOWN], ["list"]),
        ([FN, SHIFT, DOWN], ["list"]),
        ([DOWN], []),
        ([FN, e.KEY_A], ["list"]),
    ],
)
def test_a_press_fires_only_its_longest_chord(handheld, pressed, fired):
    in_list = rule("list", ["fn+volumedown", "leftshift+volumedown", "a"])
    handheld.boot(PLAIN + CHORD + rule("long", "fn + leftshift + volumeup") + in_list)
    for code in pressed:
        handheld.send(code, 1)
    assert handheld.fired == fired


def test_rules_for_the_modifier_and_for_any_key_still_fire(handheld):
    handheld.boot(CHORD + rule("fn", "fn") + rule("any", "any"))
    handheld.send(FN, 1)
    handheld.send(UP, 1)
    assert handheld.fired == ["fn", "any", "chord", "any"]


@pytest.mark.parametrize(("device", "fired"), [("butt*", "chord"), ("pad", "plain")])
def test_device_says_where_the_last_key_is(handheld, device, fired):
    handheld.boot(PLAIN + CHORD + f'device = "{device}"')
    handheld.send(FN, 1)
    handheld.send(UP, 1)
    assert handheld.fired == [fired]


@pytest.mark.parametrize("first", ["pad", "buttons"])
def test_a_daemon_that_reads_late_keeps_the_order_across_devices(handheld, first):
    handheld.boot(PLAIN + CHORD)
    for code, *values in [(UP, 1, 0), (FN, 1), (UP, 1, 0), (FN, 0), (UP, 1, 0), (FN, 1)]:
        handheld.send(code, *values, is_read=False)
    handheld.watched[getattr(handheld, first).fd]()
    assert handheld.fired == ["plain", "chord", "plain"]


def test_a_modifier_may_be_held_before_its_device_is_opened(handheld):
    handheld.pad.down.add(FN)
    handheld.boot(PLAIN + CHORD)
    handheld.send(UP, 1, 0)
    assert handheld.fired == ["chord"]


def test_a_modifier_may_go_down_among_dropped_events(handheld):
    handheld.boot(PLAIN + CHORD)
    handheld.pad.down.add(FN)
    handheld.pad.emit(DROPPED, REPORT)
    handheld.send(UP, 1, 0)
    assert handheld.fired == ["chord"]


def test_a_press_after_dropped_events_fires_once(handheld):
    handheld.boot(PLAIN)
    handheld.buttons.emit(DROPPED, REPORT)
    handheld.send(UP, 1)
    assert handheld.fired == ["plain"]


MODIFIER_ENDINGS = {
    "release": lambda handheld: handheld.send(FN, 0),
    "grab": lambda handheld: handheld.release_under_a_grab(FN),
    "dropped": lambda handheld: handheld.release_among_dropped_events(FN),
    "unplug": Handheld.unplug_pad,
    "unplug, not yet read": lambda handheld: setattr(handheld.pad, "is_gone", True),
}


@pytest.mark.parametrize("ending", MODIFIER_ENDINGS)
@pytest.mark.parametrize("has_autorepeat", [False, True])
def test_a_chord_ends_with_its_modifier(handheld, ending, has_autorepeat):
    def hold_for_two_repeats():
        if has_autorepeat:
            handheld.send(UP, 2, 2)
        else:
            handheld.run(500)

    handheld.boot(REPEATING)
    handheld.send(FN, 1)
    handheld.send(UP, 1)
    hold_for_two_repeats()
    MODIFIER_ENDINGS[ending](handheld)
    hold_for_two_repeats()
    assert handheld.fired == ["chord"] * 3 and not handheld.timers
    handheld.send(UP, 0, 1)
    assert handheld.fired[3:] == ["plain"]


@pytest.mark.parametrize(("held", "fired"), [([UP], "plain"), ([FN, UP], "chord")])
def test_a_repeat_ends_though_a_grab_hides_the_release(handheld, held, fired):
    handheld.boot(REPEATING)
    for code in held:
        handheld.send(code, 1)
    handheld.run(500)
    handheld.release_under_a_grab(UP)
    handheld.run(1000)
    assert handheld.fired == [fired] * 3 and not handheld.timers


def test_a_key_from_a_later_keymap_is_heard_and_no_other(handheld):
    handheld.buttons = remote = handheld.pad
    remote.is_remappable = True
    handheld.boot(PLAIN)
    assert remote.keys == {UP}
    handheld.send(UP, 1)
    assert handheld.fired == ["plain"]


def test_a_device_that_can_never_have_a_wanted_key_is_left_closed(handheld):
    handheld.boot(PLAIN)
    assert list(handheld.watched) == [handheld.buttons.fd]


@pytest.mark.parametrize(
    ("key", "cure"),
    [
        ("KEY_FN+", "each side of a +"),
        ("KEY_FN++KEY_A", "each side of a +"),
        ("KEY_FN+any", "each side of a +"),
        ("KEY_A+a", "each key once"),
        ("KEY_FN+KEY_VOLUMUP", 'did you mean "KEY_VOLUMEUP"'),
    ],
)
def test_a_bad_chord_is_refused_with_its_cure(key, cure):
    with pytest.raises(ConfigError) as refusal:
        load_text(BOARD + rule("r", key))
    assert cure in str(refusal.value)


def test_check_describes_a_chord(folder):
    (folder / "ledd.toml").write_text(BOARD + rule("r", ["KEY_FN+KEY_UP", "KEY_A"]))
    output = ledd("check", folder / "ledd.toml").stdout
    assert "when KEY_UP (with KEY_FN held) or KEY_A is pressed" in output


def test_keypress_takes_a_chord(start):
    longest = "KEY_LEFTCTRL+KEY_LEFTSHIFT+KEY_RIGHTMETA+KEY_VOLUMEUP"
    rules = PLAIN + CHORD.replace("+1", "+10") + rule("long", longest).replace("+1", "+50")
    daemon = start(BOARD + rules)
    for words, level in [
        ("KEY_FN+KEY_VOLUMEUP", "10"),
        ("KEY_VOLUMEUP", "11"),
        ("fn + volumeup", "21"),
        (longest, "71"),
        ("KEY_VOLUMEUP+KEY_FN", "71"),
    ]:
        daemon.write("daemon/keypress", words)
        assert (daemon.read("backlight/brightness"), daemon.read("daemon/error")) == (level, "")
    daemon.write("daemon/keypress", "KEY_FN+")
    assert "such as KEY_FN+KEY_UP" in daemon.read("daemon/error")
