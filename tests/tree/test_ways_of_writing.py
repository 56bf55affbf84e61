import os
import time

import pytest

from support import BOARD, IS_FULL, sample, wait_for

RELAXED = '[daemon]\nmode = "relaxed"\n' + BOARD
COMMANDS = [
    "printf 12 > brightness",
    "echo 12 >> brightness",
    "echo 12 | tee brightness",
    "echo 12 > ../../../value; cp ../../../value brightness",
    "echo 12 | dd of=brightness",
    "echo 12 | dd of=brightness conv=notrunc",
    "sed -i s/100/12/ brightness",
    "echo 12 > .new; mv .new brightness",
    "mv brightness brightness~; echo 12 > brightness; rm brightness~",
    "rm brightness; echo 12 > brightness",
    r"printf '\357\273\277 12 \r\n' > brightness",
]


@pytest.fixture(params=["strict", "relaxed"])
def either(request, start):
    return start(RELAXED if request.param == "relaxed" else BOARD)


def usually(mode):
    """For `either`. A full run has the other mode too."""
    return pytest.mark.parametrize(
        "either", ["strict", "relaxed"] if IS_FULL else [mode], indirect=True
    )


def shows(daemon, level):
    """Until the chip has the level and the file agrees."""
    wait_for(
        lambda: [each for each in daemon.transfers() if each[0] == 0x0B][-1:] == [[11, level - 1]]
    )
    wait_for(lambda: daemon.path("backlight/brightness").read_text() == f"{level}\n")
    return wait_for(daemon.is_idle)  # in relaxed mode, a write during its rewrite would be lost


def spin(seconds):
    """For a delay that sweeps across the daemon's reaction."""
    until = time.perf_counter() + seconds
    while time.perf_counter() < until:
        pass


def test_each_way_of_writing_works(either):
    for command in COMMANDS:
        print(command)  # pytest shows it if the test fails
        either.write("backlight/brightness", 100)
        assert shows(either, 100)
        either.falls_asleep(0.05)  # a rename is lost if it meets one of the daemon's
        either.sh(command, "leds/backlight")
        assert shows(either, 12)
        either.write("backlight/brightness", 13)
        assert shows(either, 13)


@usually("strict")
def test_a_file_made_anew_while_it_is_being_restored(either):
    path = either.path("backlight/brightness")
    for level in sample(range(2, 129), 12):
        path.unlink()
        spin(level * 4e-6)
        with open(path, "w") as file:
            time.sleep(0.002)
            file.write(f"{level}\n")
        assert shows(either, level)


@usually("strict")
def test_a_write_straight_after_a_rename_is_not_lost(either):
    path, new = either.path("backlight/brightness"), either.path("backlight/.new")
    for level in sample(range(3, 129), 12):
        new.write_text("2\n")
        new.rename(path)
        spin(level * 8e-6)
        path.write_text(f"{level}\n")
        assert shows(either, level)


def test_a_short_value_with_no_truncation_and_no_newline_replaces_the_old(daemon):
    for value in ("128", "5", "20", "10", "1"):
        fd = os.open(daemon.path("backlight/brightness"), os.O_WRONLY)
        os.write(fd, value.encode())
        os.close(fd)
        assert daemon.read("backlight/brightness") == value


@pytest.mark.parametrize("seek", sample([False, True], 1))
@usually("relaxed")
def test_a_descriptor_kept_open_needs_no_reader(either, seek):
    with open(either.path("backlight/brightness"), "wb", buffering=0) as file:
        for level in (128, 5, 52, 7):
            either.falls_asleep(0.05)  # so that the text is back before the next write
            if seek:
                file.seek(0)
            file.write(b"%d\n" % level)
            assert shows(either, level)


def test_every_line_on_a_kept_descriptor_is_applied_in_order(daemon):
    first, last = 100, 3000 if IS_FULL else 400  # short first lines are not promised
    daemon.sh(
        f"exec 3> brightness; for i in $(seq {first} {last}); do echo $((i % 127 + 1)) >&3; done",
        "leds/backlight",
    )
    expected = [i % 127 + 1 for i in range(first, last + 1)]
    wait_for(lambda: len(daemon.levels(1)) >= len(expected))
    assert daemon.levels(1) == expected


def test_rewriting_from_the_start_at_full_speed_is_exact_or_a_logged_guess(daemon):
    fd = os.open(daemon.path("backlight/brightness"), os.O_WRONLY | os.O_TRUNC)
    for value in [b"117\n"] * 3 + [b"117\n", b"5\n"] * 2000:
        os.pwrite(fd, value, 0)
    os.close(fd)
    daemon.falls_asleep(0.1)
    last, levels = daemon.level(1), set(daemon.levels(1))
    if last != 5 or not levels <= {117, 5}:  # promise 9: "5\n7\n" is also a 5 and then a 7
        wait_for(lambda: "ran together" in daemon.log)
        assert levels <= {117, 5, 7, 0}


def test_the_same_value_again_counts_again(daemon):
    daemon.sh("echo oneshot > trigger; echo 10 > delay_on; echo 10 > delay_off")
    fd = os.open(daemon.path("status/shot"), os.O_WRONLY)
    for shots in (1, 2, 3):
        os.pwrite(fd, b"1\n", 0)
        wait_for(lambda shots=shots: daemon.transfers().count([0, 0]) == shots)
        daemon.falls_asleep(0.05)  # a shot is dropped while the last is in its dark phase
    os.close(fd)
    assert daemon.transfers().count([0, 4]) == 3


def test_several_lines_in_one_write_are_one_value(daemon):
    assert "refused" in daemon.sh(r"printf '5\n6\n' > brightness; cat error")
    daemon.sh(r"echo pattern > trigger; printf '1 100\n2 200\n3 300\n' > pattern")
    assert daemon.read("status/pattern") == "1 100 2 200 3 300"


def test_a_deleted_file_or_folder_comes_back(either):
    either.write("backlight/brightness", 9)
    shows(either, 9)
    names = sorted(os.listdir(either.path("backlight")))
    either.path("backlight/brightness").unlink()
    wait_for(either.path("backlight/brightness").exists)
    assert either.read("backlight/brightness") == "9"
    either.falls_asleep(0.05)
    with either.paused():
        either.sh("rm -r backlight", "leds")
    wait_for(either.path("backlight").exists)
    wait_for(lambda: sorted(os.listdir(either.path("backlight"))) == names)
    either.write("backlight/brightness", 10)
    assert shows(either, 10)


@pytest.mark.parametrize(
    "pinned", ["any core", pytest.param("one core", marks=pytest.mark.long)], indirect=True
)
def test_relaxed_mode_applies_the_last_write_to_each_file(start, pinned):
    daemon = start(RELAXED, prefix=pinned)
    inode = daemon.path("backlight/brightness").stat().st_ino
    count = 2000 if IS_FULL else 70
    daemon.sh(f"for i in $(seq {count}) 77; do echo $i > brightness; done", "leds/backlight")
    assert shows(daemon, 77)
    daemon.write("backlight/brightness", 999)
    assert shows(daemon, 128)
    assert daemon.path("backlight/brightness").stat().st_ino == inode
    assert daemon.cli("set", "backlight", "dim").returncode == 1
    assert daemon.cli("set", "backlight", "3").returncode == 0
    assert daemon.falls_asleep()


def test_relaxed_mode_is_the_fallback_where_leases_are_refused(start, folder):
    (folder / "sitecustomize.py").write_text(
        "import fcntl\n"
        "real = fcntl.fcntl\n"
        "def refuse(fd, command, *more):\n"
        "    if command == fcntl.F_SETLEASE:\n"
        "        raise OSError(22, 'Invalid argument')\n"
        "    return real(fd, command, *more)\n"
        "fcntl.fcntl = refuse\n"
    )
    daemon = start(env={"PYTHONPATH": str(folder)})
    assert daemon.log.count("leases are refused") == 1
    daemon.write("backlight/brightness", 999)
    assert shows(daemon, 128)
