"""Triggers that follow the kernel's counters."""

import json
import shutil
import subprocess
import sys
from itertools import pairwise

import pytest

from ledd.daemon.state_file import decode
from ledd.errors import Refused
from ledd.policy.light import NetworkLink, ProcessorTimes, Surroundings
from ledd.sources.surroundings import Machine
from support import BOARD, CHIP, DATA, Rig, led, wait_for

RECORDINGS = json.loads((DATA / "kernel-activity.json").read_text())


class World(Surroundings):
    def __init__(self, load=0, cores=1):
        self.rig, self.load, self.cores, self.polls, self.speed = None, load, cores, 0, "100"
        self.disks = dict.fromkeys(("sda", "sda1", "loop0", "mmcblk0", "mmcblk1"), (0, 0))

    def disk_requests(self):
        self.polls += 1
        return self.disks

    def processor_times(self):
        return ProcessorTimes(self.rig.now * self.load, self.rig.now, self.cores)

    def link(self, device, index, wants_speed):
        return NetworkLink(True, speed=self.speed)


def rig_in(world):
    world.rig = Rig(BOARD, world)
    return world.rig


def spells(changes):
    return {(level, later - at) for (at, level), (later, _) in pairwise(changes)}


@pytest.mark.parametrize("recording", RECORDINGS, ids=lambda each: each["name"])
def test_activity_is_as_recorded(recording):
    rig = rig_in(World(load="busy" in recording["name"]))
    rig.write("status", trigger="activity", invert=int("inverted" in recording["name"]))
    rig.run(2500)
    ours = dict(spells(rig.timeline(3, 4000)[1:]))
    for level, ms in spells(recording["changes"][1:]):  # the kernel's timers run late
        assert -4 <= ms - ours[level] <= 12 + ms // 12


@pytest.mark.parametrize(
    ("load", "cores", "on", "off"), [(0.25, 1, 10, 540), (0.5, 1, 10, 90), (0.625, 4, 50, 50)]
)
def test_activity_between_idle_and_full(load, cores, on, off):
    rig = rig_in(World(load, cores))
    rig.write("status", trigger="activity", brightness=9)
    rig.run(2000)
    assert spells(rig.timeline(3, 3000)[1:]) == {(9, on), (0, off)}


@pytest.mark.parametrize(
    ("trigger", "flashes"),
    [
        ("disk-activity", "rwm"),
        ("disk-read", "r"),
        ("disk-write", "wm"),
        ("mmc1", "m"),
        ("mmc0", ""),
    ],
)
def test_a_disk_trigger_flashes_for_its_own_requests(trigger, flashes):
    rig = rig_in(world := World())
    rig.write("status", trigger=trigger)
    for kind, disk, counts in [
        ("r", "sda", (1, 0)), ("w", "sda", (1, 1)), ("m", "mmcblk1", (0, 1)), ("l", "loop0", (5, 5))
    ]:  # fmt: skip
        world.disks[disk] = counts
        assert spells(rig.timeline(3, 2000)[1:]) == ({(32, 30)} if kind in flashes else set())


def test_disks_are_polled_only_while_selected_and_seldom_while_idle():
    rig = rig_in(world := World())
    rig.write("status", trigger="disk-activity")
    rig.run(60_000)
    assert 60 <= world.polls <= 70
    rig.write("status", trigger="none")
    assert rig.board.deadline is None


def after_a_read(rig, disk):
    """The levels shown, from just before a read of this disk."""
    reads, writes = rig.surroundings.disks[disk]
    rig.surroundings.disks[disk] = (reads + 1, writes)
    return [level for _, level in rig.timeline(3, 2000)]


@pytest.mark.parametrize(
    ("name", "disk"), [("sda", "sda"), ("/dev/sda", "sda"), ("sda1", "sda1"), ("loop0", "loop0")]
)
def test_a_named_disk_is_the_only_one_shown(name, disk):
    rig = rig_in(world := World())
    world.disks[disk] = (40, 2)
    rig.write("status", trigger="disk-activity", device_name=name)
    assert rig.read("status", "device_name") == name
    for each in world.disks:
        assert after_a_read(rig, each) == ([0, 32, 0] if each == disk else [0])
    rig.write("status", device_name="")
    assert after_a_read(rig, "mmcblk1") == [0, 32, 0]


@pytest.mark.parametrize("name", ["/etc/sda", "../sda", "/dev/", "sda sdb", "a\x1b", "a" * 256])
def test_what_cannot_name_a_disk_is_refused(name):
    rig = rig_in(World())
    rig.write("status", trigger="disk-read", device_name="sda")
    with pytest.raises(Refused, match="such as sda"):
        rig.write("status", device_name=name)
    assert rig.read("status", "device_name") == "sda"


def test_an_inverted_bay_is_lit_while_its_disk_is_there_and_idle():
    rig = rig_in(world := World())
    rig.write("status", 9, trigger="disk-activity", device_name="sdb", invert=1)
    assert rig.timeline(3, 2000) == [(0, 0)]
    world.disks["sdb"] = (70, 0)
    rig.run(1000)
    assert after_a_read(rig, "sdb") == [9, 0, 9]
    rig.restart(BOARD, is_same_boot=False)
    assert after_a_read(rig, "sdb") == [9, 0, 9]
    del world.disks["sdb"]
    rig.restart(BOARD)
    assert rig.timeline(3, 2000) == [(0, 0)]
    world.disks["sdb"] = (0, 0)
    rig.restart(BOARD)
    assert rig.level(3) == 9
    del world.disks["sdb"]
    assert [level for _, level in rig.timeline(3, 2000)] == [9, 0]


def test_a_bays_link_is_followed_to_whichever_disk_it_has(fs):
    bay = "/dev/disk/by-path/pci-0000:00:17.0-ata-1"
    table = fs.create_file("/proc/diskstats")
    rig = Rig(BOARD, Machine())
    rig.write("status", trigger="disk-activity", device_name=bay)

    def flashes(sda, sdb):
        table.set_contents(f"8 0 sda {sda} 0 0 0 0 0\n8 16 sdb {sdb} 0 0 0 0 0\n")
        return len(rig.timeline(3, 2000)) > 1

    assert not flashes(1, 1)
    fs.create_symlink(bay, "../../sda")
    rig.run(1000)
    assert [flashes(2, 1), flashes(2, 2)] == [True, False]
    fs.remove_object(bay)
    rig.run(1000)
    fs.create_symlink(bay, "../../sdb")
    rig.run(1000)
    assert [flashes(3, 2), flashes(3, 3)] == [False, True]


def test_a_long_disk_name_goes_through_the_tree(start):
    daemon = start()
    bay = "/dev/disk/by-path/platform-fd500000.pcie-pci-0000:01:00.0-usb-0:2:1.0-scsi-0:0:0:0"
    daemon.sh(f"echo disk-activity > trigger; echo {bay}-part1 > device_name")
    assert wait_for(lambda: daemon.read("status/device_name") == f"{bay}-part1")
    daemon.cli("set", "status", f"device_name={bay}", "invert=1")
    assert daemon.read("status/device_name") == bay


def with_defaults(lines):
    return CHIP + led("status", 3, lines)


def test_mmc_flashes_at_the_level():
    rig = Rig(with_defaults('default_brightness = 4\ndefault_trigger = "mmc0"'), World())
    assert after_a_read(rig, "mmcblk0") == [0, 4, 0]


def test_an_inverted_oneshot_starts_at_the_level():
    lines = 'default_brightness = 4\ndefault_trigger = "oneshot"\ntrigger_settings = {invert = 1}'
    assert Rig(with_defaults(lines)).level(3) == 4


def test_a_level_written_during_a_flash_does_not_leave_it_lit():
    rig = rig_in(world := World())
    rig.write("status", trigger="disk-activity")
    world.disks["sda"] = (1, 0)
    rig.run(70)
    rig.write("status", 9)
    assert rig.timeline(3, 2000) == [(0, 9), (20, 0)]


@pytest.mark.parametrize(
    ("files", "after_reboot"),
    [
        ({"trigger": "disk-activity"}, 0),
        ({"trigger": "mmc0"}, 0),
        ({"trigger": "mmc0", "invert": 1}, 9),
        ({"trigger": "netdev"}, 0),
        ({"trigger": "netdev", "device_name": "eth0", "link": 1}, 9),
        ({"trigger": "oneshot"}, 0),
        ({"trigger": "oneshot", "invert": 1}, 9),
        ({"trigger": "transient"}, 9),
    ],
)
def test_a_level_written_while_idle_lights_it_until_a_reboot(files, after_reboot):
    rig = rig_in(World())
    rig.write("status", **files, brightness=9)
    rig.restart(BOARD)
    assert rig.timeline(3, 2000) == [(0, 9)]
    rig.restart(BOARD, is_same_boot=False)
    assert rig.timeline(3, 2000) == [(0, after_reboot)]


def test_a_disk_led_that_a_release_saved_lit_boots_dark_and_keeps_its_level():
    entry = {"brightness": 32, "trigger": "disk-activity", "settings": {}, "rests_at": 9}
    saved = decode(json.dumps({"version": 1, "leds": {"status": entry}}).encode())
    rig = rig_in(World())
    rig.board.snapshot = lambda now: saved
    rig.restart(BOARD, is_same_boot=False)
    assert after_a_read(rig, "sda") == [0, 9, 0]


@pytest.mark.parametrize("speed", ["10", "100", "1000", "2500", "5000", "10000"])
def test_netdev_shows_a_speed(speed):
    rig = rig_in(world := World())
    rig.write("status", trigger="netdev", device_name="eth0", **{f"link_{speed}": 1})
    for world.speed in ("10", "100", "1000", "2500", "5000", "10000", "-1", ""):
        rig.do("notify", "network", rig.now)
        assert rig.level(3) == 32 * (world.speed == speed)


def test_the_kernels_tables_are_read(fs):
    stat = "cpu  10 1 5 70 4 2 3 9 0 0\ncpu0 1\ncpu1 1\nintr 5\n"
    fs.create_file("/proc/stat", contents=stat)
    fs.create_file("/proc/diskstats", contents=" 179 0 mmcblk0 7 1 90 3 8 2 60 5 0 4 8\n")
    assert Machine().processor_times() == (21, 95, 2)
    assert Machine().disk_requests() == {"mmcblk0": (7, 8)}


TAP = """
import fcntl, os, sys
os.system("mount -t sysfs sysfs /sys")
tap = os.open("/dev/net/tun", os.O_RDWR)
os.set_inheritable(tap, True)  # it has a carrier for as long as the daemon has this
fcntl.ioctl(tap, 0x400454CA, b"tap0".ljust(16, b"\\0") + (2).to_bytes(24, sys.byteorder))
os.execv(sys.argv[1], sys.argv[1:])
"""


@pytest.mark.parametrize(("first", "second"), [("link", "link_100"), ("link_10000", "link")])
def test_link_and_a_speed_exclude_each_other_as_in_the_kernel(first, second):
    rig = Rig()
    rig.write("status", trigger="netdev", **{first: 1})
    with pytest.raises(Refused, match="together"):
        rig.write("status", **{second: 1})
    assert (rig.read("status", first), rig.read("status", second)) == ("1", "0")


@pytest.mark.skipif(not shutil.which("ethtool"), reason="needs ethtool")
def test_netdev_follows_a_real_links_speed(start, as_root):
    daemon = start(prefix=["unshare", "--net", "--mount", sys.executable, "-c", TAP])
    daemon.prefix = []
    daemon.sh("echo netdev > trigger; echo tap0 > device_name; echo 1 > link_100")
    inside = ["nsenter", "--net", "--target", str(daemon.process.pid), "sh", "-ec"]
    for speed, level in ((100, 32), (1000, 0), (100, 32)):
        script = f"ip link set tap0 down; ethtool -s tap0 speed {speed}; ip link set tap0 up"
        subprocess.run([*inside, script], check=True)
        assert wait_for(lambda level=level: daemon.last_level(3) == level)
