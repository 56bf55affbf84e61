"""Kernel devices that come late, go, change, or mix their own colours."""

import errno
import shutil

import pytest

from ledd.board.board import Board
from ledd.board.saved import Saved
from ledd.daemon.state_file import decode, encode
from ledd.daemon.wiring import hotplug_needs
from ledd.linux import udev
from ledd.policy.led import Request
from ledd.policy.light import Surroundings
from ledd.ports.sysfs import ClassFolders
from ledd.section import ConfigError
from ledd.sources import hotplug
from ledd.sources.base import Host
from ledd.sources.udev_monitor import Node
from support import Daemon, Rig, led, ledd, load_text, wait_for

PANEL = led("panel", "panel", "backlight = true")
RGB = led("rgb", "rgb")
BLUE = '[event.e]\nled = "rgb"\ncolor = "blue"\n'


class Kernel(Rig):
    """A board on plain folders that stand in for /sys/class."""

    def __init__(self, folder):
        self.folder = folder
        self.chip_table = f'[chip.main]\ntype = "sysfs"\npath = "{folder}"\n'
        self.now = 1000
        self.wake_ups = 0
        self.warnings = []

    def boot(self, config, saved=None):
        self.board = Board(Surroundings())
        self.do("configure", load_text(self.chip_table + config), self.now, saved)

    def saved(self, is_same_boot=False):
        saved = decode(encode(self.board.snapshot(self.now)))
        return saved._replace(is_same_boot=True) if is_same_boot else Saved(saved.leds)

    def add(self, name, top, level=0, colors=""):
        files = {"max_brightness": top, "brightness": level}
        if name != "panel":
            files |= {"trigger": "[none] timer", "delay_on": "", "delay_off": ""}
        if colors:
            files |= {"multi_index": colors, "multi_intensity": "0 0 0"}
        draft = self.folder / "draft"
        draft.mkdir()
        for file, text in files.items():
            (draft / file).write_text(f"{text}\n")
        self.path(name).parent.mkdir(exist_ok=True)
        draft.rename(self.path(name))

    def appear(self, *device, **more):
        self.add(*device, **more)
        self.run(10_000)

    def remove(self, name):
        shutil.rmtree(self.path(name))

    def path(self, name):
        return self.folder / ("backlight" if name == "panel" else "leds") / name

    def shows(self, name, file="brightness"):
        return (self.path(name) / file).read_text().strip()

    def file(self, folder, name):
        return self.folders()[folder].read()[name].strip()


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    monkeypatch.setattr(udev, "is_at_work", lambda: False)
    return Kernel(tmp_path)


def saved_at_a_fifth(kernel, config=PANEL):
    kernel.add("panel", 19200)
    kernel.boot(config)
    kernel.write("panel", 3840)
    kernel.remove("panel")
    return kernel.saved()


@pytest.mark.parametrize(("top", "level"), [(19200, "3840"), (255, "51"), (1, "1")])
def test_a_saved_level_keeps_its_share(kernel, top, level):
    kernel.boot(PANEL, saved_at_a_fifth(kernel))
    assert (kernel.read("panel"), kernel.file("leds/panel", "max_brightness")) == ("3840", "19200")
    kernel.boot(PANEL, kernel.saved())  # a whole boot without it
    kernel.appear("panel", top)
    assert kernel.shows("panel") == kernel.read("panel") == level


def test_a_level_written_before_any_range_is_known_is_a_percentage(kernel):
    kernel.boot(PANEL)
    assert kernel.file("leds/panel", "max_brightness") == "100"
    kernel.write("panel", 50)
    saved = kernel.saved()
    kernel.appear("panel", 19200, level=7)
    assert kernel.shows("panel") == "9600"
    kernel.boot(PANEL, saved)
    assert kernel.read("panel") == "9600"


@pytest.mark.parametrize(("more", "reads"), [("", "3840"), ("max_brightness = 10", "2")])
def test_state_with_no_scale_is_in_the_devices_units(kernel, more, reads):
    config = led("panel", "panel", more)
    kernel.boot(config, Saved({"panel": Request(3840)}))
    kernel.write("panel", ramp_up=0)
    kernel.boot(config, kernel.saved())
    kernel.appear("panel", 19200)
    assert (kernel.shows("panel"), kernel.read("panel")) == ("3840", reads)


def test_a_pattern_with_no_scale_waits_for_the_device(kernel):
    request = Request(9000, "pattern", {"pattern": "0 500 9000 500"})
    kernel.boot(led("panel", "panel"), Saved({"panel": request}))
    kernel.appear("panel", 19200)
    assert kernel.read("panel", "pattern") == "0 500 9000 500"


@pytest.mark.parametrize("is_late", [False, True])
@pytest.mark.parametrize(("top", "level"), [(19200, "9600"), (2047, "2047")])
def test_config_levels_are_checked_against_the_device(kernel, capfd, is_late, top, level):
    config = led("panel", "panel", "default_brightness = 9600\nstep_floor = 9600")
    config += led(
        "p", "p", 'default_trigger = "pattern"\ntrigger_settings.pattern = "0 50 9600 50"'
    )
    config += '[event.e]\nled = "panel"\nbrightness = 9600\n'
    if is_late:
        kernel.boot(config)
        kernel.write("panel", ramp_up=0)
    kernel.add("panel", top)
    kernel.add("p", top)
    if is_late:
        kernel.run(300)
        assert ("9600 is over the device's" in capfd.readouterr().err) == (top < 9600)
    else:
        kernel.boot(config)
    assert kernel.shows("panel") == kernel.file("leds/panel", "step_floor") == level
    assert kernel.read("p", "pattern") == f"0 50 {level} 50"
    kernel.write("panel", 0)
    kernel.hold("e")
    assert kernel.shows("panel") == level


def test_the_floor_is_applied_when_the_device_appears_even_after_a_restart(kernel):
    config = led("panel", "panel", "restore_floor = 5000")
    kernel.boot(config, saved_at_a_fifth(kernel, config))
    kernel.boot(config, kernel.saved(is_same_boot=True))
    kernel.appear("panel", 19200)
    assert kernel.shows("panel") == "5000"


def test_a_late_display_keeps_the_level_that_it_shows(kernel):
    kernel.boot(PANEL)
    kernel.appear("panel", 19200, level=1234)
    assert kernel.shows("panel") == kernel.read("panel") == "1234"
    assert not kernel.saved().leds


def test_a_device_may_come_back_with_another_range_after_a_reload(kernel):
    saved_at_a_fifth(kernel)
    kernel.do("resume", kernel.now)
    kernel.reload(kernel.chip_table + PANEL + RGB)
    assert kernel.read("panel") == "3840"
    kernel.appear("panel", 1000)
    assert kernel.shows("panel") == "200"


def test_one_missing_led_leaves_the_others_running(kernel):
    kernel.add("red", 1000)
    kernel.add("green", 1000)
    kernel.add("plain", 7)
    mixed = led("rgb", ["red", "green", "blue"], 'colors = ["red", "green", "blue"]')
    kernel.boot(mixed + led("plain", "plain"))
    kernel.write("rgb", 500)
    kernel.write("plain", 3)
    assert (kernel.shows("red"), kernel.shows("plain")) == ("500", "3")
    assert kernel.file("leds/plain", "fault") == "none"
    assert "no LED or backlight blue" in kernel.file("leds/rgb", "fault")
    assert kernel.file("chips/main", "status") == "online"
    assert kernel.board.chips["main"].is_faulty
    kernel.appear("blue", 10)
    assert (kernel.shows("red"), kernel.shows("blue")) == ("500", "5")
    assert not kernel.board.chips["main"].is_faulty
    assert kernel.board.deadline is None


def test_a_device_that_udev_is_working_on_is_no_fault_yet(kernel, monkeypatch, capfd):
    monkeypatch.setattr(udev, "is_at_work", lambda: True)
    kernel.boot(PANEL)
    kernel.run(5000)
    assert not kernel.board.chips["main"].is_faulty
    kernel.appear("panel", 9)
    assert capfd.readouterr().err == ""


def test_udev_announces_a_backlight_so_it_is_not_polled_for(kernel, monkeypatch):
    listeners = {}

    class Monitor:
        hears_udev = True

        def __init__(self, loop, subsystem, heard):
            listeners[subsystem] = heard

    monkeypatch.setattr(hotplug, "Monitor", Monitor)
    monkeypatch.setattr(hotplug, "now", lambda: kernel.now)
    config = load_text(kernel.chip_table + led("panel", "panel", "default_brightness = 900"))
    config.chips["main"].setup.is_udevs = True
    kernel.board = Board(Surroundings())
    kernel.do("configure", config, kernel.now)
    for need in hotplug_needs(config, kernel.board):
        hotplug.Hotplug(Host(None, kernel.board, None, None), need)
    kernel.board.update(kernel.now)
    assert kernel.board.deadline is None
    kernel.add("panel", 2047)
    listeners["backlight"](Node("add", "/devices/x/backlight/panel", None, {}))
    kernel.board.update(kernel.now)
    assert kernel.shows("panel") == "900"


def test_a_wildcard_follows_its_number_and_names_several_matches(kernel):
    kernel.add("input3::capslock", 1)
    kernel.boot(led("caps", "input*::capslock"))
    kernel.write("caps", 1)
    assert kernel.shows("input3::capslock") == "1"
    kernel.remove("input3::capslock")
    kernel.add("input7::capslock", 1)
    kernel.add("input8::capslock", 1)
    kernel.write("caps", 1)
    kernel.run(1000)
    assert "input7::capslock, input8::capslock" in kernel.file("leds/caps", "fault")
    kernel.remove("input8::capslock")
    kernel.run(10_000)
    assert kernel.shows("input7::capslock") == "1"
    assert kernel.file("leds/caps", "fault") == "none"


def test_two_channels_cannot_share_a_device(kernel):
    kernel.add("act", 1)
    kernel.boot(led("one", "act") + led("two", "a*"))
    assert "both name act" in kernel.file("leds/two", "fault")


@pytest.mark.parametrize("is_late", [False, True])
@pytest.mark.parametrize("more", ["", 'colors = ["red", "green", "blue"]'])
def test_a_multicolour_led_blinks_blue_on_the_kernels_timer(kernel, is_late, more):
    if not is_late:
        kernel.add("rgb", 255, colors="green blue red")
    kernel.boot(led("rgb", "rgb", more) + BLUE + "blink = [100, 900]")
    kernel.hold("e")
    if is_late:
        kernel.appear("rgb", 255, colors="green blue red")
    files = ("multi_intensity", "brightness", "trigger", "delay_on", "delay_off")
    assert [kernel.shows("rgb", file) for file in files] == [
        "0 255 0",
        "255",
        "timer",
        "100",
        "900",
    ]
    assert kernel.board.deadline is None


def test_a_saved_colour_waits_for_its_led(kernel):
    kernel.add("rgb", 255, colors="red green blue")
    kernel.boot(RGB)
    kernel.write("rgb", 255, multi_intensity="255 51 0")
    kernel.remove("rgb")
    kernel.boot(RGB, kernel.saved())
    kernel.write("rgb", 100)
    kernel.appear("rgb", 255, colors="red green blue")
    assert (kernel.shows("rgb"), kernel.shows("rgb", "multi_intensity")) == ("100", "255 51 0")


def test_colours_that_disagree_are_an_error_unless_the_led_is_late(kernel, capfd):
    config = led("rgb", "rgb", 'colors = ["red", "amber"]')
    kernel.boot(config)
    kernel.appear("rgb", 255, colors="red green blue")
    assert "its device has red green blue" in capfd.readouterr().err
    assert kernel.file("leds/rgb", "multi_index") == "red green blue"
    with pytest.raises(ConfigError, match="its device has red green blue"):
        kernel.boot(config)


def test_a_multicolour_led_fades_and_changes_colour_in_a_blink(kernel):
    kernel.add("rgb", 200, colors="red green blue")
    rig = Rig(kernel.chip_table + led("rgb", "rgb", "backlight = true") + BLUE + "fade_in_ms = 500")
    rig.write("rgb", 200, multi_intensity="200 0 0")
    rig.hold("e")
    rig.run(250)
    red, green, blue = map(int, rig.sim.leds["rgb"]["multi_intensity"].split())
    assert red > 0 and green == 0 and blue > 0
    rig.run(500)
    assert rig.sim.describe() == "rgb 200 none 0 0 200"
    rig.do("clear", "e")
    rig.write("rgb", trigger="timer", delay_on=70, multi_intensity="0 100 0")
    assert rig.sim.describe() == "rgb 100 timer 0 200 0"
    assert rig.sim.leds["rgb"]["delay_on"] == "70"
    rig.board.snapshot(rig.now)


def test_a_simulation_has_the_devices_that_this_machine_lacks(kernel):
    rig = Rig(kernel.chip_table + led("rgb", "r*", 'colors = ["red", "blue"]') + BLUE)
    rig.hold("e")
    assert rig.sim.describe() == "r* 255 none 0 255"


def test_the_daemons_files_follow_a_late_device_and_not_an_edited_config(kernel):
    config = kernel.chip_table + led(
        "panel", "panel", "backlight = true\ndefault_brightness = 9600"
    )
    daemon = Daemon(kernel.folder, config + RGB + BLUE, simulate=False)
    assert "max_brightness not known yet" in ledd("check", "--config", daemon.config).stdout
    daemon.start()
    try:
        assert daemon.cli("set", "panel", "25%").returncode == 0
        daemon.config.write_text("half an edit")
        kernel.add("panel", 19200)
        kernel.add("rgb", 255, colors="red green blue")
        wait_for(lambda: daemon.path("rgb/multi_index").exists())
        wait_for(lambda: daemon.read("backlight/panel/max_brightness") == "19200")
        wait_for(lambda: daemon.read("panel/brightness") == kernel.shows("panel") == "4800")
        daemon.write("rgb/multi_intensity", "0 255 0")
        daemon.write("rgb/brightness", 9)
        wait_for(lambda: kernel.shows("rgb") == "9")
        wait_for(lambda: kernel.shows("rgb", "multi_intensity") == "0 255 0")
    finally:
        assert daemon.stop() == 0
    assert "Traceback" not in daemon.log and "internal error" not in daemon.log


def test_a_file_in_the_way_of_a_late_led_does_not_stop_the_daemon(kernel):
    daemon = Daemon(kernel.folder, kernel.chip_table + RGB, simulate=False).start()
    try:
        daemon.path("rgb/multi_index").mkdir()
        (daemon.path("rgb/multi_index") / "notes").write_text("mine")
        kernel.add("rgb", 255, colors="red green blue")
        wait_for(lambda: "cannot be used yet" in daemon.log)
        shutil.rmtree(daemon.path("rgb/multi_index"))
        assert daemon.cli("reload").returncode == 0
        assert daemon.read("rgb/multi_index") == "red green blue"
    finally:
        assert daemon.stop() == 0


def test_a_preview_supplies_a_missing_led(kernel):
    config = kernel.folder / "ledd.toml"
    config.write_text(kernel.chip_table + RGB + BLUE + "blink = [100, 900]")
    assert "the chip runs this" in ledd("preview", "--config", config, "rgb", "event=e").stdout


def test_permission_that_comes_late_holds_up_only_its_own_led(kernel, monkeypatch, capfd):
    denied = {"locked"}
    write = ClassFolders.write

    def guarded(port, name, file, text):
        if name in denied:
            raise PermissionError(errno.EACCES, "Permission denied", f"{name}/{file}")
        write(port, name, file, text)

    monkeypatch.setattr(ClassFolders, "write", guarded)
    kernel.add("plain", 7)
    kernel.add("locked", 7)
    kernel.boot(led("locked", "locked", "default_brightness = 5") + led("plain", "plain"))
    kernel.write("plain", 3)
    kernel.run(1000)
    assert kernel.shows("plain") == "3"
    assert not kernel.board.chips["main"].is_faulty
    denied.clear()
    kernel.run(50)
    assert kernel.shows("locked") == "5"
    assert capfd.readouterr().err == ""


def test_a_fault_rule_and_a_reload_go_through_a_late_device(kernel):
    kernel.add("plain", 7)
    config = kernel.chip_table + led("plain", "plain") + PANEL + "default_brightness = 9600\n"
    config += '[event.bad]\nled = "plain"\n[rule.bad]\nfault = "main"\nraise = "bad"\n'
    daemon = Daemon(kernel.folder, config, simulate=False).start()
    try:
        wait_for(lambda: kernel.shows("plain") == "7")
        assert daemon.cli("reload").returncode == 0
        assert daemon.read("plain/owner") == "bad"
        kernel.add("panel", 2047)
        wait_for(lambda: kernel.shows("plain") == "0")
        wait_for(lambda: kernel.shows("panel") == "2047")
        daemon.falls_asleep()
    finally:
        assert daemon.stop() == 0
    assert daemon.log.count("is offline") == daemon.log.count("9600 is over") == 1


PLAIN = led("panel", "panel")


def test_a_level_that_is_written_while_the_device_is_absent_is_not_raised_to_the_floor(kernel):
    config = led("panel", "panel", "restore_floor = 5000")
    kernel.boot(config, saved_at_a_fifth(kernel, config))
    kernel.write("panel", 100)
    kernel.appear("panel", 19200)
    assert kernel.shows("panel") == "100"


def test_a_setting_that_is_written_while_the_device_is_absent_leaves_the_floor_to_apply(kernel):
    config = led("panel", "panel", "restore_floor = 5000")
    kernel.boot(config, saved_at_a_fifth(kernel, config))
    kernel.write("panel", ramp_up=0)
    kernel.appear("panel", 19200)
    assert kernel.shows("panel") == "5000"


def test_a_percentage_replaces_a_level_with_no_scale_even_if_it_reads_the_same(kernel):
    kernel.boot(PLAIN, Saved({"panel": Request(50)}))
    kernel.write("panel", 50)
    kernel.appear("panel", 1000)
    assert kernel.shows("panel") == "500"


def test_a_pattern_in_percent_replaces_one_with_no_scale(kernel):
    kernel.boot(PLAIN, Saved({"panel": Request(90, "pattern", {"pattern": "0 500 90 500"})}))
    kernel.write("panel", pattern="10 500 90 500")
    kernel.appear("panel", 1000)
    assert kernel.read("panel", "pattern") == "100 500 900 500"


def test_turning_it_off_by_its_trigger_replaces_a_level_with_no_scale(kernel):
    kernel.boot(PLAIN, Saved({"panel": Request(90, "timer")}))
    kernel.write("panel", trigger="none")
    kernel.appear("panel", 1000)
    assert kernel.shows("panel") == "0"


def test_a_default_on_its_own_scale_stays_a_share_through_a_write_of_a_setting(kernel):
    kernel.boot(led("panel", "panel", "max_brightness = 10\ndefault_brightness = 5"))
    kernel.write("panel", ramp_up=0)
    kernel.appear("panel", 1000)
    assert kernel.shows("panel") == "500"


def test_a_blink_level_with_no_scale_waits_for_the_device(kernel):
    kernel.boot(PLAIN, Saved({"panel": Request(0, blink_level=700)}))
    kernel.appear("panel", 1000)
    kernel.write("panel", trigger="timer")
    assert kernel.shows("panel") == "700"


def test_an_absent_device_has_the_range_that_was_saved_with_its_own_scale(kernel):
    kernel.add("panel", 1000)
    kernel.boot(led("panel", "panel", "max_brightness = 10"))
    kernel.write("panel", 2)
    kernel.remove("panel")
    kernel.boot(PLAIN, kernel.saved())
    assert (kernel.read("panel"), kernel.file("leds/panel", "max_brightness")) == ("200", "1000")


def test_an_absent_device_has_its_leds_scale_if_no_range_was_saved(kernel):
    kernel.boot(PLAIN, Saved({"panel": Request(200, scale=1000)}))
    assert (kernel.read("panel"), kernel.file("leds/panel", "max_brightness")) == ("200", "1000")


def test_an_absent_display_that_nobody_wrote_to_keeps_its_range_through_a_restart(kernel):
    kernel.add("panel", 1000, level=200)
    kernel.boot(PANEL)
    kernel.remove("panel")
    kernel.boot(PANEL, kernel.saved(is_same_boot=True))
    assert (kernel.read("panel"), kernel.file("leds/panel", "max_brightness")) == ("200", "1000")


def test_a_reload_remembers_an_absent_device_unless_its_chip_has_moved(kernel):
    kernel.add("rgb", 1000, colors="red green blue")
    kernel.boot(RGB)
    kernel.remove("rgb")
    kernel.reload(kernel.chip_table + RGB)
    assert kernel.file("leds/rgb", "multi_index") == "red green blue"
    kernel.reload(kernel.chip_table.replace(str(kernel.folder), f"{kernel.folder}/other") + RGB)
    assert "multi_index" not in kernel.folders()["leds/rgb"].read()


def test_what_toggle_brings_back_keeps_its_share_of_a_new_range(kernel):
    kernel.add("panel", 1000)
    kernel.boot(PLAIN)
    kernel.write("panel", 200, step="toggle")
    kernel.remove("panel")
    kernel.boot(PLAIN, kernel.saved())
    kernel.appear("panel", 50)
    kernel.write("panel", step="toggle")
    assert kernel.shows("panel") == "10"


def test_a_level_follows_a_scale_that_changes_while_the_device_is_absent(kernel):
    saved = saved_at_a_fifth(kernel, PLAIN)
    kernel.boot(led("panel", "panel", "max_brightness = 10"), saved)
    assert kernel.read("panel") == "2"


def test_a_backlight_can_be_named_by_its_class(kernel):
    kernel.boot(led("panel", "backlight/panel", "default_brightness = 7"))
    kernel.run(1000)
    assert "has no LED or backlight backlight/panel" in kernel.file("leds/panel", "fault")
    kernel.appear("panel", 1000)
    assert kernel.shows("panel") == "7"


@pytest.mark.parametrize("channel", [3, "../panel", "backlight/../panel"])
def test_a_channel_must_be_the_name_of_a_folder(kernel, channel):
    with pytest.raises(ConfigError, match="give the name of a folder"):
        kernel.boot(led("panel", channel))


def test_a_range_that_is_not_a_number_is_named_as_the_fault(kernel):
    kernel.add("panel", "many")
    kernel.boot(PLAIN)
    kernel.run(1000)
    assert "max_brightness does not hold a number" in kernel.file("leds/panel", "fault")


def test_an_led_that_is_found_on_the_kernels_timer_is_known_to_have_one(kernel):
    kernel.add("act", 1)
    (kernel.path("act") / "trigger").write_text("none [timer]\n")
    kernel.boot(led("act", "act", 'default_trigger = "timer"'))
    assert kernel.offloaded("act")


def test_a_wildcard_that_left_the_config_during_a_crash_gets_its_trigger_back(kernel):
    kernel.add("input3::capslock", 1)
    kernel.add("act", 1)
    (kernel.path("input3::capslock") / "trigger").write_text("none [kbd-capslock]\n")
    kernel.boot(led("caps", "input*::capslock"))
    assert kernel.shows("input3::capslock", "trigger") == "none"
    kernel.boot(led("act", "act"), kernel.saved(is_same_boot=True))
    assert kernel.shows("input3::capslock", "trigger") == "kbd-capslock"


def test_a_wildcard_that_moves_to_another_device_lights_it(kernel):
    kernel.add("input3::capslock", 1)
    kernel.boot(led("caps", "input*::capslock", "default_brightness = 1"))
    kernel.remove("input3::capslock")
    kernel.add("input7::capslock", 1)
    chip = kernel.board.chips["main"]
    chip.look_again("input7::capslock")
    kernel.do("touch_chip", chip)
    assert kernel.shows("input7::capslock") == "1"


def test_a_blink_on_the_kernels_timer_keeps_its_level_and_times_in_a_new_colour(kernel):
    kernel.add("rgb", 200, colors="red green blue")
    rig = Rig(kernel.chip_table + RGB)
    rig.write("rgb", 100, multi_intensity="200 0 0", trigger="timer", delay_on=70)
    rig.write("rgb", multi_intensity="0 200 0")
    assert rig.sim.describe() == "rgb 100 timer 0 200 0"
    assert rig.sim.leds["rgb"]["delay_on"] == "70"
    rig.reload(kernel.chip_table + RGB + BLUE + "brightness = 100\nblink = [70, 500]")
    rig.hold("e")  # unlike a write, this does not have everything written again
    assert rig.sim.describe() == "rgb 100 timer 0 0 200"


@pytest.mark.parametrize(
    ("look", "written"),
    [
        ("brightness = 9", ["trigger = none", "brightness = 9"]),
        ("brightness = 0", ["brightness = 0"]),
        ("brightness = 9\nblink = [500, 500]", ["brightness = 9"]),
        ("brightness = 5\nblink = [100, 200]", ["delay_on = 100", "delay_off = 200"]),
    ],
)
def test_an_event_over_the_kernels_timer_writes_only_what_it_must(kernel, look, written):
    kernel.add("act", 10)
    rig = Rig(kernel.chip_table + led("act", "act") + f'[event.e]\nled = "act"\n{look}')
    rig.write("act", 5, trigger="timer")
    rig.trace.clear()
    rig.hold("e")
    assert rig.trace == [f"main write act/{each}" for each in written]


def test_night_mode_costs_a_steady_led_one_write(kernel):
    kernel.add("act", 10)
    rig = Rig(kernel.chip_table + led("act", "act"))
    rig.write("act", 10)
    rig.trace.clear()
    rig.do("dim", 50)
    assert rig.trace == ["main write act/brightness = 5"]


def test_a_colour_is_written_only_when_it_changes_and_never_under_the_kernels_timer(kernel):
    kernel.add("rgb", 200, colors="red green blue")
    rig = Rig(kernel.chip_table + RGB + BLUE + "blink = [500, 500]")
    rig.write("rgb", 200, multi_intensity="200 0 0", trigger="timer")
    rig.trace.clear()
    rig.write("rgb", 200)
    assert rig.trace == ["main write rgb/brightness = 200"]
    rig.trace.clear()
    rig.hold("e")
    assert rig.trace[:2] == [
        "main write rgb/trigger = none",
        "main write rgb/multi_intensity = 0 0 200",
    ]


def test_a_repeated_write_mends_a_delay_that_another_program_has_changed(kernel):
    kernel.add("act", 10)
    rig = Rig(kernel.chip_table + led("act", "act"))
    rig.write("act", 5, trigger="timer")
    rig.sim.write("act", "delay_on", "30")
    rig.write("act", 5)
    assert rig.sim.leds["act"]["delay_on"] == "500"


def test_a_timer_that_is_found_running_is_removed_for_a_steady_level(kernel):
    kernel.add("act", 10)
    (kernel.path("act") / "trigger").write_text("none [timer]\n")
    kernel.boot(led("act", "act", "default_brightness = 5"))
    assert kernel.shows("act", "trigger") == "none"


def test_a_stop_leaves_an_led_that_had_no_trigger_as_it_is(kernel):
    kernel.add("act", 10)
    rig = Rig(kernel.chip_table + led("act", "act", "default_brightness = 5"))
    rig.board.stop(rig.now)
    assert rig.trace == []


def test_a_wildcard_is_looked_up_again_when_a_reload_changes_its_chip(kernel):
    kernel.add("input3::capslock", 1)
    kernel.add("act", 1)
    config = led("caps", "input*::capslock")
    kernel.boot(config)
    kernel.reload(kernel.chip_table + config + led("act", "act"))
    assert not kernel.board.chips["main"].is_failing
    kernel.write("caps", 1)
    assert kernel.shows("input3::capslock") == "1"
