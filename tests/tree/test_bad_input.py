"""Whatever one client does, the others are served."""

import os
import subprocess
import time
from contextlib import suppress
from itertools import product
from pathlib import Path

import pytest

from habits import read_without_waking
from support import BOARD, IS_FULL, wait_for

MODES = ["strict", "relaxed"]
FLOODS = ["cat /dev/zero", "cat /dev/urandom", "yes 5"]
IMPOSTORS = ["ln -s ../../../outside new", "ln ../../../outside new", "mkfifo new", "mkdir new"]


@pytest.fixture(params=MODES)
def either(request, start):
    return start(f'[daemon]\nmode = "{request.param}"\n' + BOARD)


def is_serving(daemon):
    for value, shown in ((999, "128"), (3, "3")):
        daemon.write("backlight/brightness", value)
        wait_for(lambda shown=shown: daemon.read("backlight/brightness") == shown)
    return True


def test_a_value_takes_a_page_at_most(daemon):
    daemon.write("status/brightness", b"0" * 4095 + b"7")
    assert daemon.read("status/brightness") == "7"
    daemon.write("status/brightness", b"0" * 4096 + b"8")
    assert daemon.read("status/brightness") == "7"
    assert "4096 bytes" in daemon.read("status/error")


@pytest.mark.parametrize(
    "either, flood",
    list(product(MODES, FLOODS))
    if IS_FULL
    else [("strict", "cat /dev/zero"), ("relaxed", "yes 5")],
    indirect=["either"],
)
def test_an_endless_writer(either, flood):
    memory = either.status("VmRSS")
    writer = subprocess.Popen(["sh", "-c", f"exec {flood} > brightness"], cwd=either.path("status"))
    try:
        wait_for(lambda: "refused" in either.log or [0x0D, 4] in either.transfers())
        assert is_serving(either)
        time.sleep(0.5 if IS_FULL else 0.1)
        held = Path(f"/proc/{writer.pid}/fd/1")
        wait_for(lambda: held.stat().st_blocks * 512 < 16 << 20)
    finally:
        writer.kill()
        writer.wait()
    assert either.status("VmRSS") < memory + 8192
    assert len(either.log.splitlines()) < 60
    if either.read("daemon/mode") == "relaxed":  # which loses a write as it empties the file
        either.falls_asleep(0.1)
    either.write("status/brightness", 99)
    wait_for(lambda: either.read("status/brightness") == "32")


def test_binary_data_never_reaches_a_log_or_terminal_raw(daemon):
    daemon.write("status/trigger", b"\x1b[2J\xff\x07\xc2\x9b\r")
    shown = daemon.read("status/error")
    assert r"\x1b[2J\xff\x07\x9b\r" in shown
    wait_for(lambda: shown in daemon.log)
    daemon.sh(r"echo netdev > trigger; printf 'a\033b\377' > device_name")
    assert daemon.cli("get", "status", "device_name").stdout == "a\\x1bb\\xff\n"


def test_a_writer_that_never_closes(daemon):
    with open(daemon.path("status/brightness"), "w"):
        assert is_serving(daemon)
        daemon.write("status/brightness", 99)
        assert daemon.read("status/brightness") == "32"
        assert daemon.falls_asleep()


def test_a_writer_killed_before_or_after_its_open(daemon):
    daemon.write("status/brightness", 7)
    subprocess.run(["sh", "-c", "exec 3> brightness; kill -9 $$"], cwd=daemon.path("status"))
    daemon.falls_asleep(0.1)
    with daemon.paused():
        waiting = subprocess.Popen(["sh", "-c", "echo 9 > brightness"], cwd=daemon.path("status"))
        wait_for(lambda: f" {waiting.pid} " in Path("/proc/locks").read_text())
        waiting.kill()
        waiting.wait()
    assert "status/brightness:7\n" in read_without_waking(daemon)


def test_a_non_blocking_open_fails_and_leaves_no_trace(daemon):
    with pytest.raises(BlockingIOError):
        os.open(daemon.path("status/brightness"), os.O_WRONLY | os.O_NONBLOCK)
    assert "status/brightness:0\n" in read_without_waking(daemon)


def test_descriptors_held_by_clients_are_limited(daemon):
    daemon.falls_asleep(0.1)
    before, count = daemon.descriptors(), 400 if IS_FULL else 150
    held = [os.open(daemon.path("status/brightness"), os.O_WRONLY) for _ in range(count)]
    assert is_serving(daemon)
    assert daemon.closes_down_to(before + 128)
    assert "held open" in daemon.log and len(daemon.log.splitlines()) < 60
    daemon.falls_asleep(0.1)
    os.write(held[-1], b"9\n")
    wait_for(lambda: daemon.level(3) == 9)
    for fd in held:
        os.close(fd)
    assert daemon.closes_down_to(before)


def test_a_descriptor_written_for_long_does_not_grow(daemon):
    fd = os.open(daemon.path("status/brightness"), os.O_WRONLY)
    for _ in range(100 if IS_FULL else 50):
        for _ in range(10):
            os.write(fd, b"7".rjust(999) + b"\n")
        wait_for(lambda: daemon.level(3) == 7)
    wait_for(lambda: os.fstat(fd).st_blocks * 512 < 300_000)
    os.close(fd)
    assert daemon.read("status/error") == ""


def test_a_flood_of_refusals_is_rate_limited(daemon):
    count = 3000 if IS_FULL else 150
    daemon.sh(f"for i in $(seq {count}); do echo bad$i > brightness; done")
    assert f"bad{count}" in daemon.read("status/error")
    assert len(daemon.log.splitlines()) < 60 and "left out" in daemon.log


@pytest.mark.parametrize(
    "either", ["strict", pytest.param("relaxed", marks=pytest.mark.long)], indirect=True
)
def test_an_inotify_overflow(either):
    queue = int(Path("/proc/sys/fs/inotify/max_queued_events").read_text())
    fd = os.open(either.path("status/brightness"), os.O_WRONLY | os.O_TRUNC)
    litter = either.path("status/litter")
    either.falls_asleep(0.1)
    with either.paused():
        for _ in range(queue):
            litter.touch()
            litter.unlink()
        os.write(fd, b"9\n")
        os.close(fd)
        either.path("backlight/trigger").unlink()
    wait_for(lambda: [0x0D, 8] in either.transfers() and either.path("backlight/trigger").exists())
    assert wait_for(lambda: "overflowed" in either.log) and is_serving(either)


def test_a_file_replaced_by_something_else(either):
    outside, path = either.folder / "outside", either.path("status/brightness")
    outside.write_text("21\n")

    def is_back():
        with suppress(FileNotFoundError):
            return path.is_file() and not path.samefile(outside)

    for make in IMPOSTORS:
        either.falls_asleep(0.05)
        with either.paused():
            either.sh(f"{make}; rm brightness; mv new brightness")
        wait_for(is_back)
        assert either.read("status/brightness") == "0", make

        either.falls_asleep(0.05)
        either.write("status/brightness", 99)
        wait_for(lambda: either.read("status/brightness") == "32")
        wait_for(either.is_idle)
        either.write("status/brightness", 0)
        wait_for(lambda: either.last_level(3) == 0)
        assert outside.read_text() == "21\n", make


def test_a_folder_replaced_by_a_link_is_not_followed(daemon):
    outside = daemon.folder / "outside"
    outside.mkdir()
    with daemon.paused():
        daemon.sh(f"rm -r status; ln -s {outside} status", "leds")
    assert is_serving(daemon)
    assert os.listdir(outside) == []
    daemon.path("status").unlink()
    wait_for(daemon.path("status/brightness").exists)


def test_a_full_tmpfs_is_survived(start, folder, as_root):
    (folder / "run").mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=1m", "tmpfs", folder / "run"], check=True)
    try:
        daemon = start()
        fd = os.open(daemon.path("status/brightness"), os.O_WRONLY)
        os.write(fd, b"5\n")
        daemon.falls_asleep(0.1)
        for level in range(6, 32):  # the daemon frees pages as it goes
            daemon.sh("cat /dev/zero >> ../../filler || true")
            os.pwrite(fd, b"%d\n" % level, 0)
            daemon.falls_asleep(0.1)
            if "No space left" in daemon.log:
                break
        assert "No space left" in daemon.log
        os.pwrite(fd, b"99\n", 0)
        os.close(fd)
        (daemon.root / "filler").unlink()
        assert wait_for(lambda: daemon.read("status/brightness") == "32") and is_serving(daemon)
        assert daemon.stop() == 0
    finally:
        subprocess.run(["umount", "-l", folder / "run"], check=True)
