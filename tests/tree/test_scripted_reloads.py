"""Reloads and repairs that come, or fail, while something else is under way."""

import gc
import os
import weakref

import pytest

from ledd.linux.claims import is_served
from mishaps import fail_once, keep, mode_of, reload, sed
from scripted import SHELL, WRITABLE, Root, TreeError, just_before


def test_a_folder_that_has_gone_is_not_kept_in_memory(either):
    lamp = either.make("leds/new")
    either.folders.append(lamp)
    reload(either)
    either.path("leds/new/twin").unlink()
    keep(either, either.path("leds/new/twin"), SHELL | os.O_CREAT)  # and is never finished
    either.turn()
    either.folders.remove(lamp)
    reload(either)

    gone = weakref.ref(lamp)
    del lamp
    gc.collect()
    assert gone() is None


def test_a_rename_out_of_a_folder_that_a_reload_then_removes_counts(either):
    either.path("leds/other/.new").write_text("7\n")
    either.path("leds/other/.new").rename(either.path("brightness"))
    either.folders.remove(either.other)
    reload(either)
    assert either.lamp.values == [b"7\n"]


def test_a_stop_after_a_reload_that_could_not_make_a_file(either, monkeypatch):
    either.lamp.modes["new"] = WRITABLE
    fail_once(monkeypatch, "link")
    with pytest.raises(TreeError):
        either.serve()
    either.tree.close(either.now)
    assert mode_of(either.path("twin")) == 0o444


def test_ours_comes_back_after_a_failure_when_the_renamed_value_changed_nothing(
    either, monkeypatch
):
    home = either.path("brightness").stat().st_ino
    sed(either, "brightness", "40\n")
    fail_once(monkeypatch, "link")
    either.settle()
    assert either.path("brightness").stat().st_ino == home and len(either.warnings) == 1


def test_a_write_just_before_a_deleted_file_comes_back_leaves_no_tail(relaxed, monkeypatch):
    def is_inspection(_, flags, *__):
        return flags == os.O_PATH | os.O_NOFOLLOW

    fd = keep(relaxed, relaxed.path("brightness"), os.O_WRONLY)
    relaxed.path("brightness").unlink()
    just_before(monkeypatch, "open", lambda: os.write(fd, b"  100\n"), is_inspection)
    relaxed.lamp.set(50)
    relaxed.turn()
    assert relaxed.cat("brightness") == b"50\n"
    relaxed.settle()
    assert b"0\n" not in relaxed.lamp.values


def test_a_full_page_of_lines_gives_its_last_value(relaxed):
    relaxed.open("brightness", SHELL).write(b"1\n" * 2047 + b"77").close()
    relaxed.settle()
    assert relaxed.lamp.values == [b"77"]


def test_a_root_counts_as_served_once_it_is_announced(script):
    script.kill()
    root = Root(str(script.root))
    assert not is_served(root.path)
    root.announce()
    assert is_served(root.path)
