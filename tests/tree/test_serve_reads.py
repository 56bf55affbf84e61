"""`serve_reads` in the real daemon's config."""

import os
import signal

import pytest

from support import CHIP, led, sample

FILES = ["leds/panel/brightness", "backlight/panel/brightness"]


def config(serves_reads):
    more = f"backlight = true\ndefault_brightness = 40\nserve_reads = {serves_reads}"
    return CHIP + led("panel", 1, more) + led("status", 3)


def readers_wait(daemon, name):
    """Whether a reader of the idle daemon's file would have to wait for it."""
    daemon.falls_asleep(0.1)
    try:
        os.close(os.open(daemon.path(name), os.O_RDONLY | os.O_NONBLOCK))
    except BlockingIOError:
        return True
    return False


def first_read(daemon, name):
    fd = os.open(daemon.path(name), os.O_RDWR)
    try:
        return os.read(fd, 8)
    finally:
        os.close(fd)


@pytest.mark.parametrize("name", sample(FILES, 1))
def test_the_first_read_has_the_level_each_time(start, name):
    daemon = start(config("true"))
    assert int(first_read(daemon, name)) == 40
    for level in range(1, 31):
        daemon.write(name, level)
        assert int(first_read(daemon, name)) == level
    for how in sample([signal.SIGTERM, signal.SIGKILL], 1):
        daemon.falls_asleep(0.1)  # a crash in a burst may lose its last values
        daemon.restart(how)
        assert int(first_read(daemon, name)) == 30


def test_it_holds_the_writable_files_of_that_led_alone_and_is_idle(start):
    daemon = start(config("true"))
    for name in (*FILES, "panel/trigger"):
        assert readers_wait(daemon, name)
    for name in ("panel/max_brightness", "backlight/panel/actual_brightness", "status/brightness"):
        assert not readers_wait(daemon, name)
    assert daemon.falls_asleep()


def test_a_reload_turns_it_on_and_off(start):
    daemon = start(config("false"))
    for level, setting in enumerate(["true", "false", "true"], 1):
        daemon.config.write_text(config(setting))
        daemon.write("daemon/reload", 1)
        assert daemon.read("daemon/error") == ""
        for name in FILES:
            assert readers_wait(daemon, name) == (setting == "true")
            daemon.write(name, level)
            assert daemon.read(name) == str(level)
        assert daemon.level(1) == level
