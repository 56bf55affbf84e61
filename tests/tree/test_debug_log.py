"""LEDD_DEBUG=1 says what each write left in its file, and how that was read."""

import os

from support import BOARD, wait_for

DEBUG = {"LEDD_DEBUG": "1"}


def line_with(daemon, words):
    lines = wait_for(lambda: [line for line in daemon.log.splitlines() if words in line])
    assert lines[0].startswith("ledd: debug: leds/status/brightness: held ")
    return lines[0]


def test_an_echo_and_a_kept_descriptor_are_each_explained(start):
    daemon = start(env=DEBUG)
    daemon.write("status/brightness", 12)
    # Room and text may follow the value, if the writer was quicker than the daemon.
    assert r'holds "12\n' in line_with(daemon, 'read "12')

    daemon.falls_asleep(0.05)
    fd = os.open(daemon.path("status/brightness"), os.O_RDWR)
    wait_for(lambda: os.pread(fd, 8, 0).strip() == b"12")
    daemon.falls_asleep(0.05)
    os.pwrite(fd, b"7", 0)
    line = line_with(daemon, 'read "7')
    os.close(fd)
    assert 'holds "7 ' in line


def test_no_control_character_reaches_the_log(start):
    daemon = start(env=DEBUG)
    daemon.write("status/brightness", b"red\x1b[31m\n")
    line_with(daemon, 'holds "red')
    assert "\x1b" not in daemon.log


def test_relaxed_mode_explains_too(start):
    daemon = start('daemon.mode = "relaxed"\n' + BOARD, env=DEBUG)
    daemon.write("status/brightness", 12)
    line_with(daemon, 'holds "12')


def test_without_it_nothing_is_said(start):
    daemon = start(env={"LEDD_DEBUG": ""})
    daemon.write("status/brightness", 12)
    assert daemon.level(3) == 12
    daemon.stop()
    assert "debug" not in daemon.log
