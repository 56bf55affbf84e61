"""The four write promises, from a real shell with no sleeps."""

import pytest

from habits import read_without_waking
from scripted import SHELL, Client
from support import IS_FULL, wait_for

one_core_if_full = pytest.mark.parametrize(
    "pinned", ["any core", pytest.param("one core", marks=pytest.mark.long)], indirect=True
)


def rounds(in_a_full_run):
    return in_a_full_run if IS_FULL else in_a_full_run // 20


def backlight_levels(daemon):
    return [values[0] + 1 for register, *values in daemon.transfers() if register == 0x0B]


def test_writes_all_arrive_in_order(start, pinned):
    daemon = start(prefix=pinned)
    count = rounds(5000)
    daemon.sh(
        f"for i in $(seq {count}); do echo $((i % 127 + 1)) > brightness; done; cat brightness",
        "leds/backlight",
    )
    assert backlight_levels(daemon) == [i % 127 + 1 for i in range(1, count + 1)]


@one_core_if_full
def test_order_holds_across_files_and_folders(start, pinned):
    daemon = start(prefix=pinned)
    daemon.sh("echo 1 > backlight/brightness; echo 1 > status/brightness", "leds")
    daemon.sh(
        f"for i in $(seq {rounds(300)}); do for level in 2 3; do "
        "echo $level > backlight/brightness; printf $level > status/brightness; done; done; "
        "cat status/brightness",
        "leds",
    )
    expected = [[0x0B, 1], [0x0D, 1], [0x0B, 2], [0x0D, 2]] * rounds(300)
    assert [each for each in daemon.transfers() if each[0]] == expected


@one_core_if_full
def test_zero_then_a_level_always_ends_the_timer(start, pinned):
    output = start(prefix=pinned).sh(
        f"for i in $(seq {rounds(100)}); do echo timer > trigger; echo 100 > delay_on; "
        "read on < delay_on; "
        'echo 0 > brightness; echo 5 > brightness; read t rest < trigger; echo "$on $t"; done'
    )
    assert output == "100 [none]\n" * rounds(100)


@one_core_if_full
def test_a_read_after_a_write_is_never_stale(start, pinned):
    output = start(prefix=pinned).sh(
        f"for i in $(seq {rounds(500)}); do echo 999 > brightness; read a < brightness; "
        "echo x$i > brightness; read e < error; read b < brightness; "
        "echo 7 > brightness; read c < brightness; read f < error || true; "
        'echo "$a $b $c $f$e"; done'
    )
    reason = "write a whole number from 0 to 32"
    assert output.splitlines() == [
        f'32 32 7 status: brightness: refused "x{i}": {reason}' for i in range(1, rounds(500) + 1)
    ]


def test_racing_writers_invent_nothing(start, pinned):
    daemon = start(prefix=pinned)
    # With no newline, the promise holds in full only on one core.
    for command in ("echo", "printf") if pinned else ("echo",):
        loops = [
            f"for i in $(seq {rounds(700)}); do {command} {level} > brightness; done &"
            for level in (117, 5, 64)
        ]
        daemon.sh(" ".join(loops) + " wait", "leds/backlight")
        assert daemon.read("backlight/brightness") in ("117", "5", "64")
        assert set(backlight_levels(daemon)) <= {117, 5, 64}


def test_a_value_on_top_of_its_own_start_is_not_taken_for_a_tail(script):
    holder = script.open("brightness", SHELL)
    shared = f"/proc/self/fd/{holder.fd}"  # as for writers let in together
    Client(script, shared, SHELL).wait().write(b"1").close()
    script.run(5)
    assert script.lamp.level == 1

    Client(script, shared, SHELL).wait().write(b"117").close()
    script.run(100)
    assert script.lamp.level in (1, 117)


@one_core_if_full
def test_a_single_race_ends_with_one_of_the_values(start, pinned):
    output = start(prefix=pinned).sh(
        f"for i in $(seq {rounds(300)}); do echo 1 > brightness; "
        "echo 128 > brightness & echo 5 > brightness & wait; cat brightness; done",
        "leds/backlight",
    )
    assert set(output.split()) <= {"128", "5"}


@one_core_if_full
def test_writers_on_different_files_lose_nothing(start, pinned):
    daemon = start(prefix=pinned)
    loop = f"for i in $(seq {rounds(400)}); do echo 2 > brightness; echo 3 > brightness; done"
    daemon.sh(f"(cd backlight; {loop}) & (cd status; {loop}) & wait; cat */brightness", "leds")
    for register in (0x0B, 0x0D):
        assert [each[1] for each in daemon.transfers() if each[0] == register] == [1, 2] * rounds(
            400
        )


def test_a_slow_writer_still_reads_its_write(daemon):
    assert daemon.sh("{ sleep 0.1; echo 999; } > brightness; cat brightness") == "32\n"


def test_a_refused_write_changes_nothing_and_is_explained(daemon):
    daemon.write("status/brightness", 7)
    daemon.write("status/brightness", "bright")
    message = 'status: brightness: refused "bright": write a whole number from 0 to 32'
    assert daemon.read("status/brightness") == "7"
    assert daemon.read("status/error") == message
    wait_for(lambda: message in daemon.log)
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


@one_core_if_full
def test_readers_among_writers_leave_the_tree_at_rest(start, pinned):
    daemon = start(prefix=pinned)
    daemon.falls_asleep(0.1)
    descriptors, names = daemon.descriptors(), len(list(daemon.root.rglob("*")))
    daemon.sh(
        f"for i in $(seq {rounds(200)}); do echo timer > trigger; echo 0 > brightness; done; "
        f"for i in $(seq {rounds(2000)}); do echo 9 > brightness; echo 7 > brightness; done & "
        f"for i in $(seq {rounds(4000)}); do read v < brightness || true; done; wait"
    )
    assert daemon.closes_down_to(descriptors)
    assert len(list(daemon.root.rglob("*"))) < names + 50  # a few for each file, none for a write
    assert "status/brightness:7\n" in read_without_waking(daemon)
