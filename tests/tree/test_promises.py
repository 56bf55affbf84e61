"""The four write promises, from a real shell with no sleeps."""

import os
import signal

from support import wait_for


def backlight_levels(daemon):
    return [values[0] + 1 for register, *values in daemon.transfers() if register == 0x0B]


def test_5000_writes_all_arrive_in_order(start, pinned):
    daemon = start(prefix=pinned)
    daemon.sh(
        "i=1; while [ $i -le 5000 ]; do echo $((i % 127 + 1)) > brightness; i=$((i + 1)); done; "
        "cat brightness",
        "leds/backlight",
    )
    assert backlight_levels(daemon) == [i % 127 + 1 for i in range(1, 5001)]


def test_order_holds_across_files_and_folders(start, pinned):
    daemon = start(prefix=pinned)
    daemon.sh("echo 1 > backlight/brightness; echo 1 > status/brightness", "leds")
    daemon.sh(
        "for i in $(seq 300); do for level in 2 3; do "
        "echo $level > backlight/brightness; printf $level > status/brightness; done; done; "
        "cat status/brightness",
        "leds",
    )
    expected = [[0x0B, 1], [0x0D, 1], [0x0B, 2], [0x0D, 2]] * 300
    assert [each for each in daemon.transfers() if each[0]] == expected


def test_zero_then_a_level_always_ends_the_timer(start, pinned):
    output = start(prefix=pinned).sh(
        "for i in $(seq 100); do echo timer > trigger; echo 100 > delay_on; read on < delay_on; "
        'echo 0 > brightness; echo 5 > brightness; read t rest < trigger; echo "$on $t"; done'
    )
    assert output == "100 [none]\n" * 100


def test_a_read_after_a_write_is_never_stale(start, pinned):
    output = start(prefix=pinned).sh(
        "for i in $(seq 500); do echo 999 > brightness; read a < brightness; "
        "echo x$i > brightness; read e < error; read b < brightness; "
        "echo 7 > brightness; read c < brightness; read f < error || true; "
        'echo "$a $b $c $f$e"; done'
    )
    reason = "write a whole number from 0 to 32"
    assert output.splitlines() == [
        f'32 32 7 status: brightness: refused "x{i}": {reason}' for i in range(1, 501)
    ]


def test_racing_writers_invent_nothing(start, pinned):
    daemon = start(prefix=pinned)
    loop = "for i in $(seq 700); do {} > brightness; done &"
    for command in ("echo {}", "printf {}"):
        daemon.sh(
            " ".join(loop.format(command.format(n)) for n in (117, 5, 64)) + " wait",
            "leds/backlight",
        )
        assert daemon.read("backlight/brightness") in ("117", "5", "64")
        # With no newline we go by inotify's counts, and two cores can make it merge two events.
        if pinned or command.startswith("echo"):
            assert set(backlight_levels(daemon)) == {117, 5, 64}


def test_a_value_on_top_of_its_own_start_is_not_taken_for_a_tail(daemon):
    path = daemon.path("backlight/brightness")
    with open(path, "wb", buffering=0) as holder:
        shared = f"/proc/self/fd/{holder.fileno()}"  # as for writers let in together
        with open(shared, "wb", buffering=0) as first:
            first.write(b"1")
        wait_for(lambda: daemon.read("backlight/brightness") == "1")
        daemon.process.send_signal(signal.SIGSTOP)  # so that it does not see the truncation alone
        with open(shared, "wb", buffering=0) as second:
            second.write(b"117")
        daemon.process.send_signal(signal.SIGCONT)
        assert daemon.level(1) in (1, 117)


def test_a_single_race_ends_with_one_of_the_values(start, pinned):
    output = start(prefix=pinned).sh(
        "for i in $(seq 300); do echo 1 > brightness; "
        "echo 128 > brightness & echo 5 > brightness & wait; cat brightness; done",
        "leds/backlight",
    )
    assert set(output.split()) <= {"128", "5"}


def test_writers_on_different_files_lose_nothing(start, pinned):
    daemon = start(prefix=pinned)
    loop = "for i in $(seq 400); do echo 2 > {0}/brightness; echo 3 > {0}/brightness; done &"
    daemon.sh(f"{loop.format('backlight')} {loop.format('status')} wait; cat */brightness", "leds")
    for register in (0x0B, 0x0D):
        assert [each[1] for each in daemon.transfers() if each[0] == register] == [1, 2] * 400


def test_a_slow_writer_still_reads_its_write(daemon):
    assert daemon.sh("{ sleep 0.5; echo 999; } > brightness; cat brightness") == "32\n"


def test_a_refused_write_changes_nothing_and_is_explained(daemon):
    daemon.write("status/brightness", 7)
    daemon.write("status/brightness", "bright")
    message = 'status: brightness: refused "bright": write a whole number from 0 to 32'
    assert daemon.read("status/brightness") == "7"
    assert daemon.read("status/error") == message
    assert message in daemon.log
    daemon.write("status/brightness", b"")
    assert (daemon.read("status/brightness"), daemon.read("status/error")) == ("7", message)
    daemon.write("status/brightness", 8)
    assert daemon.path("status/error").read_bytes() == b""


def test_another_triggers_file_is_empty_and_refuses(daemon):
    daemon.write("status/delay_on", 100)
    assert daemon.path("status/delay_on").read_bytes() == b""
    assert "timer or oneshot" in daemon.read("status/error")


def test_a_read_only_file_refuses_even_when_the_open_succeeds(daemon):
    daemon.path("status/max_brightness").chmod(0o644)
    daemon.write("status/max_brightness", 5)
    assert daemon.read("status/max_brightness") == "32"
    assert "read-only" in daemon.read("status/error")


def test_readers_do_not_wake_the_daemon(daemon):
    daemon.falls_asleep()
    before = daemon.status("voluntary_ctxt_switches")
    read_all = "grep -r . .; find . -type f -exec cat {} + > /dev/null"
    assert "status/max_brightness:32" in daemon.sh(read_all, "leds")
    assert daemon.status("voluntary_ctxt_switches") == before


def test_descriptors_return_to_where_they_were(daemon):
    before = daemon.descriptors()
    daemon.sh("for i in $(seq 200); do echo timer > trigger; echo 0 > brightness; done")
    assert daemon.closes_down_to(before)


def test_readers_among_writers_leave_the_tree_at_rest(start, pinned):
    daemon = start(prefix=pinned)
    before = daemon.descriptors()
    daemon.sh(
        "for i in $(seq 2000); do echo 9 > brightness; echo 7 > brightness; done & "
        "for i in $(seq 4000); do read v < brightness || true; done; wait"
    )
    assert daemon.closes_down_to(before)
    daemon.falls_asleep()
    before = daemon.status("voluntary_ctxt_switches")
    assert daemon.read("status/brightness") == "7"
    assert daemon.status("voluntary_ctxt_switches") == before
    inodes = [name.partition(" ")[2] for name in os.listdir(daemon.root / ".private/inodes")]
    assert 1 < inodes.count("leds|status|brightness") <= 4
    assert not list(daemon.root.glob(".private/habit*"))
