import os
import stat
import subprocess

from support import BOARD, CHIP, IS_FULL, led, ledd

NOBODY = 65534


def test_files_are_group_writable_and_folders_are_not(daemon):
    def mode(name):
        return stat.S_IMODE(daemon.path(name).stat().st_mode)

    daemon.write("status/brightness", 1)
    assert [mode("status/brightness"), mode("status/max_brightness")] == [0o664, 0o444]
    assert [mode("status"), mode("leds/"), mode("daemon/reload")] == [0o755, 0o755, 0o644]


def test_a_second_daemon_is_refused(daemon):
    paths = ["--config", daemon.config, "--root", daemon.root, "--state-dir", daemon.state]
    second = ledd("run", "--simulate", *paths)
    assert second.returncode == 1 and "already running" in second.stderr
    daemon.write("status/brightness", 99)
    assert daemon.read("status/brightness") == "32"


def test_only_what_ledd_made_is_removed(start):
    daemon = start(BOARD + led("spare", 4))
    mine = [daemon.root / "notes", daemon.path("status/notes"), daemon.path("other/brightness")]
    daemon.path("other").mkdir()
    for path in mine:
        path.write_text("mine")
    daemon.config.write_text(CHIP + led("backlight", 1))
    daemon.restart()
    assert [path.read_text() for path in mine] == ["mine"] * 3
    assert os.listdir(daemon.path("status")) == ["notes"]
    assert not daemon.path("spare").exists()


def test_a_file_in_the_way_is_not_replaced(folder):
    (folder / "ledd.toml").write_text(BOARD)
    precious = folder / "run/leds/status/brightness"
    precious.parent.mkdir(parents=True)
    precious.write_text("mine")
    paths = ["--config", folder / "ledd.toml", "--root", folder / "run"]
    done = ledd("run", "--simulate", *paths, "--state-dir", folder / "state")
    assert done.returncode == 1 and "did not create it" in done.stderr
    assert precious.read_text() == "mine"


def test_members_write_and_others_only_read(start, as_root):
    daemon = start('[daemon]\ngroup = "daemon"\n' + BOARD)
    member = {"user": NOBODY, "group": "daemon", "extra_groups": []}
    outsider = {"user": NOBODY, "group": NOBODY, "extra_groups": []}
    assert daemon.sh("echo 99 > brightness; cat brightness", **member) == "32\n"
    assert (
        daemon.sh("echo 1 > brightness || rm -f brightness || cat brightness", **outsider) == "32\n"
    )
    assert (
        daemon.sh("rm -f brightness || echo 1 > ../../daemon/reload || echo no", **member) == "no\n"
    )


def test_an_outsider_cannot_stall_the_daemon_or_its_start(start, as_root):
    daemon = start()
    count = 200 if IS_FULL else 20
    script = (
        "exec 3< brightness 4< error 5< ../..; flock 3; flock 5; echo ready; "
        "while :; do read v < brightness; read v < trigger; done"
    )
    outsider = subprocess.Popen(
        ["sh", "-c", script],
        cwd=daemon.path("status"),
        stdout=subprocess.PIPE,
        user=NOBODY,
        group=NOBODY,
        extra_groups=[],
    )
    try:
        outsider.stdout.readline()
        daemon.restart()
        output = daemon.sh(
            f"for i in $(seq {count}); do echo 99 > brightness; cat brightness; done"
        )
    finally:
        outsider.kill()
        outsider.communicate()
    assert output == "32\n" * count


def test_writes_fail_once_the_daemon_has_stopped(daemon):
    daemon.write("status/brightness", 9)
    daemon.stop()
    assert daemon.read("status/brightness") == "9"
    assert daemon.read("chips/main/status") == "stopped"
    assert not daemon.path("status/brightness").stat().st_mode & 0o222
    assert "no daemon is running" in daemon.cli("set", "status", "1").stderr
