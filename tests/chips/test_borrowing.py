"""Borrowed LEDs, and what any kernel device keeps, on a model of the kernel's LED class."""

import copy
import errno
import signal

import pytest

from ledd.board.board import Board
from ledd.board.saved import Saved
from ledd.cli import main
from ledd.daemon.state_file import decode, encode
from ledd.errors import Refused
from ledd.linux import udev
from ledd.policy.led import Request
from ledd.policy.light import Surroundings
from ledd.ports.sysfs import ClassFolders
from ledd.section import ConfigError
from onlooker import Run
from support import CHIP, Daemon, Rig, led, ledd, load_text, wait_for

KERNEL = '[chip.main]\ntype = "sysfs"\n'
SETTINGS = {
    "none": {},
    "default-on": {},
    "audio-mute": {},
    "heartbeat": {"invert": "0"},
    "timer": {"delay_on": "500", "delay_off": "500"},
    "netdev": {"device_name": "", "link": "0", "rx": "0", "interval": "50"},
    "pattern": {"pattern": "", "repeat": "-1"},
    "transient": {"activate": "0", "duration": "0", "state": "0"},
}
RGB = {"multi_index": "red green blue", "multi_intensity": "255 60 0"}
NETDEV = {"trigger": "netdev", "device_name": "eth0", "link": "1", "interval": "200"}
DEVICES = {
    "panel": {"max_brightness": 2047, "brightness": 300, "bl_power": 0, "trigger": None},
    "colour": {"brightness": 128, **RGB},
    "dark colour": {**RGB},
    "dim default-on": {"trigger": "default-on", "brightness": 40},
    "muted": {"trigger": "audio-mute", "brightness": 255},
    "heartbeat": {"trigger": "heartbeat", "invert": 1},
    "timer": {"trigger": "timer", "brightness": 9, "delay_on": 30, "delay_off": 70},
    "colour timer": {"trigger": "timer", "brightness": 9, "delay_on": 30, **RGB},
    "netdev": NETDEV,
    "pattern": {"trigger": "pattern", "pattern": "0 500 9 500", "repeat": 3},
}
BLINK = '[event.e]\nled = "x"\nblink = [100, 900]\n'
STEADY = '[event.e]\nled = "x"\nbrightness = "50%"\n'
each_device = pytest.mark.parametrize("files", DEVICES.values(), ids=DEVICES)


def borrowed(more="", channel="x"):
    return led("x", channel, f"borrow = true\n{more}")


class Killed(BaseException):
    pass


class Machine(Rig):
    """A board on the model. `disk` is the state as the daemon would last have saved it."""

    def __init__(self):
        self.now = 1000
        self.wake_ups = 0
        self.warnings = []
        self.devices = {}
        self.written = []
        self.denied = set()
        self.writes_to_live = None
        self.disk = None

    def add(self, name="x", **files):
        files = {"max_brightness": 255, "brightness": 0, "trigger": "none", **files}
        files = {**SETTINGS.get(files["trigger"], {}), **files}
        self.devices[name] = {file: str(text) for file, text in files.items() if text is not None}
        return copy.deepcopy(self.devices[name])

    def _files(self, name, file):
        if file not in self.devices.get(name, ()):
            raise FileNotFoundError(errno.ENOENT, "No such file or directory", f"{name}/{file}")
        return self.devices[name]

    def kernel_read(self, name, file):
        text = self._files(name, file)[file]
        if file != "trigger":
            return text
        return " ".join(f"[{each}]" if each == text else each for each in SETTINGS)

    def kernel_write(self, name, file, text):
        files = self._files(name, file)
        if file in self.denied:
            raise PermissionError(errno.EACCES, "Permission denied", f"{name}/{file}")
        if self.writes_to_live is not None:
            if not self.writes_to_live:
                raise Killed
            self.writes_to_live -= 1
        self.written.append(f"{file}={text}")
        ends_trigger = file == "trigger" or (file, text) == ("brightness", "0")
        if ends_trigger and files.get("trigger", "none") != "none":
            for setting in SETTINGS[files["trigger"]]:
                del files[setting]
            files.update(trigger="none", brightness="0")
        files[file] = text
        if file == "trigger":
            files.update(SETTINGS[text])
            if text == "default-on":
                files["brightness"] = files["max_brightness"]

    def boot(self, config, saved=None, chip=KERNEL):
        self.board = Board(Surroundings())
        self.board.save_now = self.save
        self.do("configure", load_text(chip + config), self.now, saved)

    def reload(self, config):
        self.do("configure", load_text(config), self.now)

    def save(self):
        self.disk = decode(encode(self.board.snapshot(self.now)))._replace(is_same_boot=True)
        return self.disk

    def replug(self, name):
        chip = self.board.chips["main"]
        chip.look_again(name)
        chip.retry_soon(self.now)
        self.do("touch_chip", chip)

    def sleep(self):
        self.do("suspend")
        self.do("resume", self.now)

    def file(self, name, folder="leds/x"):
        return self.folders()[folder].read()[name].strip()

    @property
    def x(self):
        return self.devices["x"]


@pytest.fixture
def machine(monkeypatch):
    machine = Machine()
    monkeypatch.setattr(udev, "is_at_work", lambda: False)
    monkeypatch.setattr(ClassFolders, "names", lambda port: sorted(machine.devices))
    monkeypatch.setattr(ClassFolders, "settings", lambda port, name: list(machine.devices[name]))
    monkeypatch.setattr(ClassFolders, "read", lambda port, *file: machine.kernel_read(*file))
    monkeypatch.setattr(ClassFolders, "write", lambda port, *file: machine.kernel_write(*file))
    return machine


@each_device
def test_at_rest_nothing_is_written_or_saved(machine, files):
    found = machine.add(**files)
    config = borrowed("backlight = true\nmaster = true") + BLINK
    machine.boot(config, Saved({"x": Request(7, "timer")}, bl_power={"x": 4}))
    assert (machine.file("owner"), machine.file("brightness")) == ("kernel", found["brightness"])
    assert machine.file("actual_brightness", "backlight/x") == found["brightness"]
    machine.do("dim", 0)
    machine.do("dim", 100)
    machine.sleep()
    machine.replug("x")
    machine.reload(KERNEL + borrowed("max_brightness = 10"))
    assert machine.board.deadline is None
    assert machine.board.snapshot(machine.now) == Saved()
    machine.board.stop(machine.now)
    machine.boot(config, machine.save())
    machine.reload(KERNEL)
    assert machine.written == []


ENDINGS = {
    "cleared": lambda machine: machine.do("clear", "e"),
    "stop": lambda machine: machine.board.stop(machine.now),
    "LED dropped": lambda machine: machine.reload(KERNEL),
    "chip dropped": lambda machine: machine.reload(""),
    "crash, event over": lambda machine: machine.boot(borrowed(), machine.disk),
    "crash, LED dropped": lambda machine: machine.boot("", machine.disk),
    "crash, chip dropped": lambda machine: machine.boot("", machine.disk, chip=""),
    "crash, chip renamed": lambda machine: machine.boot(
        "", machine.disk, chip=KERNEL.replace("main", "other")
    ),
}


@each_device
@pytest.mark.parametrize("event", [BLINK, STEADY], ids=["blink", "steady"])
def test_every_ending_puts_back_what_another_program_had_set(machine, files, event):
    for name, end in ENDINGS.items():
        machine.add(**{**files, "brightness": 1})
        machine.boot(borrowed() + event)
        found = machine.add(**files)
        machine.hold("e")
        assert machine.x != found and machine.file("owner") == "e"
        end(machine)
        assert machine.x == found, name
        assert not machine.save().chips, name


@each_device
def test_a_kill_before_any_write_loses_nothing(machine, files):
    for count in range(14):
        found = machine.add(**files)
        machine.disk = None
        machine.boot(borrowed() + BLINK)
        machine.writes_to_live = count
        try:
            machine.hold("e")
            machine.do("clear", "e")
        except Killed:
            pass
        else:
            assert count > 0
        machine.writes_to_live = None
        machine.boot(borrowed() + BLINK, machine.disk)
        machine.do("clear", "e")
        assert machine.x == found, count


@each_device
def test_an_event_goes_on_through_everything_and_is_never_taken_for_the_kernels(machine, files):
    found = machine.add(**files)
    config = borrowed() + BLINK + '[event.f]\nled = "x"\npriority = 90\nbrightness = 5\n'
    machine.boot(config)
    machine.hold("e")
    machine.hold("f")
    machine.do("suspend")
    assert machine.x["brightness"] == "0"
    machine.do("resume", machine.now)
    machine.do("dim", 0)
    assert machine.x["brightness"] == "0"
    machine.do("dim", 100)
    machine.boot(config, machine.save())
    machine.add("y")
    machine.reload(KERNEL + config + led("y", "y"))
    assert (machine.x["brightness"], machine.file("brightness")) == ("5", found["brightness"])
    machine.do("clear", "f")
    machine.do("dim", 0)
    machine.do("clear", "e")
    assert machine.x == found and machine.file("owner") == "kernel"


@pytest.mark.parametrize("files", [DEVICES["panel"], DEVICES["colour"]])
def test_an_event_fades_from_the_kernels_level_and_back(machine, files):
    machine.add(**{**files, "brightness": 1})
    event = '[event.e]\nled = "x"\nbrightness = 200\nfade_in_ms = 500\nfade_out_ms = 500\n'
    machine.boot(borrowed() + event)
    found = machine.add(**{**files, "brightness": 100})
    machine.hold("e")
    machine.run(250)
    assert 140 <= int(machine.x["brightness"]) <= 160
    machine.run(500)
    machine.do("clear", "e")
    machine.run(250)
    assert 140 <= int(machine.x["brightness"]) <= 160
    machine.run(500)
    assert machine.x == found and machine.board.deadline is None


def test_a_command_file_is_never_written(machine):
    machine.add(trigger="transient", activate=1, duration=50)
    machine.boot(borrowed() + STEADY)
    machine.hold("e")
    machine.do("clear", "e")
    assert (machine.x["duration"], machine.x["activate"]) == ("50", "0")


def test_a_heartbeat_does_not_keep_the_level_of_a_dim_blink(machine):
    machine.add(trigger="heartbeat")
    machine.boot(borrowed() + BLINK + "brightness = 3")
    machine.hold("e")
    machine.written.clear()
    machine.do("clear", "e")
    assert machine.written == ["brightness=255", "trigger=none", "trigger=heartbeat"]


def test_settings_wait_for_udev_without_selecting_the_trigger_again(machine, capsys):
    found = machine.add(**NETDEV)
    machine.boot(borrowed() + BLINK)
    machine.hold("e")
    machine.denied = {"device_name", "link"}
    machine.do("clear", "e")
    machine.run(500)
    machine.denied = set()
    machine.run(50)
    assert machine.x == found and machine.written.count("trigger=netdev") == 1
    assert machine.board.deadline is None and capsys.readouterr().err == ""


def test_a_setting_that_is_never_granted_is_reported_once(machine, capsys):
    machine.add(**NETDEV)
    machine.boot(borrowed() + BLINK)
    machine.hold("e")
    machine.denied = {"device_name"}
    machine.do("clear", "e")
    machine.run(5000)
    assert machine.x["link"] == "1" and machine.board.deadline is None
    assert capsys.readouterr().err.count("x/device_name: Permission denied") == 1


@pytest.mark.parametrize(
    ("more", "file", "value", "written"),
    [
        ("", "brightness", 7, ["brightness=7"]),
        ("", "step", "+10", ["brightness=110"]),
        ("", "step", "toggle", ["brightness=0"]),
        ("", "step", "cycle 0 50 150", ["brightness=150"]),
        ("", "multi_intensity", "0 9 0", ["multi_intensity=0 9 0"]),
        ("", "trigger", "none", []),
        ("", "trigger", "default", []),
        ("max_brightness = 5", "step", "+1", ["brightness=153"]),
        (
            'colors = ["blue", "red", "green"]',
            "multi_intensity",
            "1 2 3",
            ["multi_intensity=2 3 1"],
        ),
    ],
)
def test_a_write_at_rest_passes_just_that_on_once(machine, more, file, value, written):
    machine.add(**RGB)
    machine.boot(borrowed(more))
    machine.x["brightness"] = "100"
    machine.do("dim", 50)
    machine.write("x", **{file: value})
    machine.sleep()
    machine.board.stop(machine.now)
    assert machine.written == written and not machine.save().leds


def test_toggle_brings_back_the_kernels_level(machine):
    machine.add()
    machine.boot(borrowed())
    machine.x["brightness"] = "100"
    machine.write("x", step="toggle")
    machine.write("x", step="toggle")
    assert machine.written == ["brightness=0", "brightness=100"]


def test_a_step_that_goes_nowhere_leaves_an_led_that_reads_0_lit(machine):
    machine.add(**NETDEV)
    machine.boot(borrowed())
    machine.write("x", step="-10%")
    assert machine.written == []


def test_bl_power_leaves_the_level_for_systemd_to_save(machine):
    machine.add(**{**DEVICES["panel"], "brightness": 180})
    machine.boot(borrowed("backlight = true") + STEADY)
    machine.write("x", bl_power=4)
    assert machine.written == ["bl_power=4"] and machine.file("bl_power", "backlight/x") == "4"
    machine.hold("e")
    machine.board.stop(machine.now)
    assert (machine.x["brightness"], machine.x["bl_power"]) == ("180", "4")


def test_a_device_for_each_colour(machine):
    for name, level in (("r", 200), ("g", 100), ("b", 0)):
        machine.add(name, brightness=level)
    machine.boot(borrowed('colors = ["red", "green", "blue"]', ["r", "g", "b"]))
    assert (machine.file("brightness"), machine.file("multi_intensity")) == ("200", "255 128 0")
    machine.write("x", step="-100")
    assert [machine.devices[name]["brightness"] for name in "rgb"] == ["100", "50", "0"]
    machine.write("x", multi_intensity="0 0 255")
    assert [machine.devices[name]["brightness"] for name in "rgb"] == ["0", "0", "100"]


def test_a_write_during_an_event_shows_when_it_ends_even_after_a_crash(machine):
    machine.add(brightness=100, **RGB)
    machine.boot(borrowed() + BLINK)
    machine.hold("e")
    machine.write("x", step="+10", multi_intensity="0 9 0")
    assert machine.x["trigger"] == "timer" and machine.file("brightness") == "110"
    machine.boot(borrowed(), machine.disk)
    assert (machine.x["brightness"], machine.x["multi_intensity"]) == ("110", "0 9 0")


@pytest.mark.parametrize("ending", [{"brightness": 0}, {"trigger": "none"}, {"step": "toggle"}])
def test_a_trigger_has_the_led_through_a_restart_until_it_is_removed(machine, ending):
    found = machine.add(**NETDEV)
    machine.boot(borrowed())
    machine.write("x", trigger="timer", delay_on=70, brightness=9)
    machine.board.stop(machine.now)
    assert machine.x == found
    machine.boot(borrowed(), machine.save())
    assert [machine.x[file] for file in ("delay_on", "brightness")] == ["70", "9"]
    assert machine.file("owner") == "user"
    machine.write("x", **ending)
    assert machine.x == found and machine.file("owner") == "kernel"
    assert not machine.save().leds


@pytest.mark.parametrize("name", ["input3::caps", "input9::caps"])
def test_a_device_that_is_replugged_while_taken_gets_back_its_own_state(machine, name):
    machine.add("input3::caps", trigger="heartbeat")
    machine.boot(borrowed(channel="input*::caps") + BLINK)
    machine.hold("e")
    del machine.devices["input3::caps"]
    machine.replug("input3::caps")
    found = machine.add(name, **NETDEV)
    machine.replug(name)
    assert machine.devices[name]["trigger"] == "timer"
    machine.do("clear", "e")
    assert machine.devices[name] == found


def test_a_late_device_is_only_read_and_a_write_meanwhile_is_refused(machine):
    machine.boot(borrowed())
    with pytest.raises(Refused, match="has no LED or backlight x"):
        machine.write("x", 5)
    machine.add(brightness=77)
    machine.run(10_000)
    assert [machine.file(name) for name in ("brightness", "fault")] == ["77", "none"]
    assert machine.written == [] and machine.board.deadline is None


@pytest.mark.parametrize("how", ["reload", "release's crash"])
def test_an_led_that_becomes_borrowed_gets_its_trigger_back(machine, how):
    machine.add(trigger="heartbeat")
    machine.boot(led("x", "x"))
    machine.write("x", 5)
    if how == "reload":
        machine.reload(KERNEL + borrowed())
    else:
        machine.boot(borrowed(), Saved({"x": Request(5)}, chips={"main": {"x": "heartbeat"}}))
    assert machine.x["trigger"] == "heartbeat" and not machine.save().leds


@pytest.mark.parametrize(
    "key",
    ["default_brightness = 1", 'default_trigger = "timer"', "restore_floor = 1", 'on_stop = "off"'],
)
def test_a_key_that_only_an_owner_can_honour_is_an_error(machine, key):
    with pytest.raises(ConfigError, match="remove this key or borrow"):
        machine.boot(borrowed(key))


def test_only_a_kernel_device_can_be_borrowed():
    with pytest.raises(ConfigError, match='type "sysfs"'):
        load_text(CHIP + borrowed(channel=1))


def test_the_self_test_puts_back_a_triggers_settings(machine, tmp_path):
    found = machine.add("input3::lan", **NETDEV)
    machine.add("input4::lan")
    rig = Run(tmp_path, KERNEL + borrowed(channel="input*::lan"))
    assert rig.verdict("LED x lights") == "ok"
    assert machine.devices["input3::lan"] == found


@pytest.mark.parametrize("what", ["event=e", "trigger=timer"])
def test_a_preview_shows_a_borrowed_led(machine, tmp_path, capsys, what):
    machine.add()
    (tmp_path / "ledd.toml").write_text(KERNEL + borrowed() + BLINK)
    assert main(["preview", "--config", str(tmp_path / "ledd.toml"), "x", what]) == 0
    assert "the chip runs this" in capsys.readouterr().out and machine.written == []


# For any kernel device.


@pytest.mark.parametrize("more", ["", 'on_suspend = "keep"', "max_brightness = 10"])
@pytest.mark.parametrize("is_announced", [True, False])
def test_a_resume_keeps_what_another_program_set(machine, more, is_announced):
    machine.add(**{**DEVICES["panel"], "brightness": 1500})
    machine.add("y", **RGB)
    machine.boot(led("x", "x", f"backlight = true\n{more}") + led("y", "y"))
    machine.x["brightness"] = "300"
    machine.devices["y"].update(brightness="9", multi_intensity="1 2 3")
    found = copy.deepcopy(machine.devices)
    for _ in range(2):
        if is_announced:
            machine.do("suspend")
        machine.do("resume", machine.now)
        assert machine.devices == found


def test_a_suspend_darkens_a_level_that_another_program_set(machine):
    machine.add(brightness=0)
    machine.boot(led("x", "x", "default_brightness = 5"))
    machine.x["brightness"] = "9"
    machine.do("suspend")
    assert machine.x["brightness"] == "0"
    machine.write("x", 5)
    machine.do("resume", machine.now)
    assert machine.x["brightness"] == "5"


@pytest.mark.parametrize("rest", [KERNEL, ""])
@pytest.mark.parametrize(("on_stop", "level"), [("keep", "1500"), ("off", "0")])
def test_a_reload_that_drops_a_device_leaves_it_as_a_stop_would(machine, rest, on_stop, level):
    machine.add(**{**DEVICES["panel"], "brightness": 1500})
    found = machine.add("y", **NETDEV)
    machine.add("z")
    config = led("x", "x", f'backlight = true\non_stop = "{on_stop}"') + led("y", "y")
    machine.boot(config + led("z", "z", 'default_trigger = "timer"'))
    machine.reload(rest)
    assert machine.x["brightness"] == level and machine.devices["y"] == found
    assert machine.devices["z"]["trigger"] == "none"


@pytest.mark.parametrize("color", ["255 60 0", "128 30 0"])
@pytest.mark.parametrize("level", [2, 128])
def test_a_colour_led_keeps_the_kernels_colour(machine, color, level):
    machine.add(**{**RGB, "multi_intensity": color})
    config = led("x", "x") + STEADY + 'color = "blue"'
    machine.boot(config)
    machine.hold("e")
    machine.do("clear", "e")
    machine.board.stop(machine.now)
    machine.boot(config, machine.save())
    machine.write("x", level)
    assert (machine.x["brightness"], machine.x["multi_intensity"]) == (str(level), color)
    assert machine.file("multi_intensity") == "255 60 0"
    machine.write("x", multi_intensity="0 255 0")
    assert machine.x["multi_intensity"] == "0 255 0"


@pytest.mark.parametrize("more", ["", "borrow = true"])
def test_intensities_that_cannot_be_mixed_are_left_alone(machine, more):
    machine.add(multi_index="rgb rgb rgb rgb", multi_intensity="16711680 255 255 65280")
    machine.boot(led("x", "x", more) + BLINK)
    machine.write("x", 9)
    machine.hold("e")
    machine.board.stop(machine.now)
    assert machine.written and not [each for each in machine.written if "multi" in each]


@pytest.mark.parametrize("more", ["", "borrow = true"])
def test_a_wildcard_keeps_its_device(machine, more):
    machine.add("input7::caps", trigger="heartbeat")
    config = led("x", "input*::caps", more) + STEADY
    machine.boot(config)
    machine.hold("e")
    other = machine.add("input3::caps", trigger="heartbeat")
    machine.replug("input3::caps")
    machine.sleep()
    machine.boot(config, machine.save())
    machine.board.stop(machine.now)
    assert machine.devices["input7::caps"]["trigger"] == "heartbeat"
    machine.boot(config, machine.save())
    assert machine.devices["input7::caps"]["brightness"] == "128"
    assert machine.devices["input3::caps"] == other and machine.file("fault") == "none"


def test_a_borrowed_wildcard_takes_the_first_of_several(machine):
    machine.add("input10::caps")
    machine.add("input9::caps")
    config = borrowed(channel="input*::caps")
    assert load_text(KERNEL + config).warnings == []
    machine.boot(config)
    machine.write("x", 1)
    assert machine.devices["input9::caps"]["brightness"] == "1"


def test_the_daemon_puts_back_after_a_kill_in_mid_blink(tmp_path):
    folder = tmp_path / "class/leds/x"
    (folder / "ports").mkdir(parents=True)
    found = {"brightness": "128", "delay_on": "30", "delay_off": "70", "ports/usb1": "1", **RGB}
    for file, text in {**found, "max_brightness": 255, "trigger": "none [timer]"}.items():
        (folder / file).write_text(f"{text}\n")
    config = f'{KERNEL}path = "{tmp_path}/class"\n{borrowed()}{BLINK}color = "blue"'
    daemon = Daemon(tmp_path, config, simulate=False).start()
    try:
        assert "is borrowed" in ledd("check", "--config", daemon.config).stdout
        listed = daemon.cli("list").stdout
        assert "kernel" in listed and "128/255" in listed and "software" not in listed
        daemon.write("events/e/active", 1)
        wait_for(lambda: (folder / "delay_off").read_text() == "900\n")
        daemon.stop(signal.SIGKILL)
        (folder / "ports/usb1").write_text("0\n")
        daemon.start()
    finally:
        assert daemon.stop() == 0
    assert {file: (folder / file).read_text().strip() for file in found} == found


@pytest.mark.parametrize("event", [STEADY, BLINK], ids=["steady", "blink"])
def test_the_daemon_gives_back_each_device_of_one_led(tmp_path, event):
    levels = {tmp_path / f"class/leds/{name}/brightness": f"{ord(name)}\n" for name in "ab"}
    for file, level in levels.items():
        file.parent.mkdir(parents=True)
        file.write_text(level)
        file.with_name("max_brightness").write_text("255\n")
        file.with_name("trigger").write_text("[none]\n")
    both = '[led.x]\nchip = "main"\nchannel = ["a", "b"]\nborrow = true\n'
    config = f'{KERNEL}path = "{tmp_path}/class"\n{both}{event}'
    daemon = Daemon(tmp_path, config, simulate=False).start()
    try:
        daemon.write("events/e/active", 1)
        wait_for(lambda: all(file.read_text() != level for file, level in levels.items()))
        daemon.write("events/e/active", 0)
        wait_for(lambda: all(file.read_text() == level for file, level in levels.items()))
    finally:
        assert daemon.stop() == 0
