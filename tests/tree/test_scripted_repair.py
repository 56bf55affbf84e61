"""Files and folders come back after `rm`, `mv`, `sed -i` and editors, event by event."""

import os
import shutil

import pytest

from mishaps import close, keep, lose_events, mode_of, reload, sed, stored, watches
from scripted import just_before

UNREADABLE = ("brightness", "it was replaced by something unreadable")
NEW = os.O_WRONLY | os.O_CREAT


def test_a_file_renamed_over_ours_is_one_write_and_ours_comes_back(either):
    home = either.path("brightness").stat().st_ino
    for level in (999, 999):
        sed(either, "brightness", f"{level}\n")
        either.turn()
        assert either.path("brightness").stat().st_ino == home
        assert either.cat("brightness") == b"128\n"
        either.settle()
    assert either.lamp.values == [b"999\n"] * 2
    assert not either.lamp.refusals and not either.warnings


def test_repairs_use_up_no_descriptors_and_no_watches(either):
    used = []
    for level in range(3):
        sed(either, "brightness", f"{level}\n")
        either.settle()
        either.run(10_000)
        either.turn()
        used.append((len(either.daemon_fds()), watches(either), len(os.listdir("/proc/self/fd"))))
    assert used[1] == used[2]


@pytest.mark.parametrize("is_seen_first", [False, True])
def test_a_new_file_at_the_name_counts_once_it_is_closed(either, monkeypatch, is_seen_first):
    path, made = either.path("brightness"), []
    path.unlink()
    if is_seen_first:
        just_before(monkeypatch, "link", lambda: made.append(keep(either, path, NEW)))
        either.turn()
    else:
        made.append(keep(either, path, NEW))
    os.write(made[0], b"1")
    either.run(100)
    assert not either.lamp.writes
    os.write(made[0], b"2\n")
    close(either, made[0])
    either.settle()
    assert either.lamp.values == [b"12\n"] and path.stat().st_nlink == 2


def test_a_new_file_whose_close_was_lost_still_counts(either):
    either.path("brightness").unlink()
    fd = keep(either, either.path("brightness"), NEW)
    either.turn()
    os.write(fd, b"7\n")
    close(either, fd)
    lose_events(either)
    either.settle()
    assert either.lamp.values == [b"7\n"]
    assert either.warnings == ["inotify's queue overflowed: looking at every file again"]


@pytest.mark.parametrize("link", [os.symlink, os.link, lambda _, path: os.mkfifo(path)])
def test_a_link_or_a_pipe_at_the_name_is_refused_and_not_followed(either, folder, link):
    (folder / "outside").write_text("7\n")
    either.path("brightness").unlink()
    link(folder / "outside", either.path("brightness"))
    either.settle()
    assert either.lamp.refusals == [UNREADABLE] and not either.lamp.writes
    assert either.cat("brightness") == b"40\n" and (folder / "outside").read_text() == "7\n"


def test_a_folder_at_the_name_is_kept_aside(either):
    either.path("brightness").unlink()
    either.path("brightness").mkdir()
    either.settle()
    [aside] = either.path("brightness").parent.glob(".brightness.*")
    assert either.warnings == [f"leds/lamp/brightness was a folder, now kept as {aside.name}"]
    assert either.cat("brightness") == b"40\n"


def test_an_empty_file_does_nothing_and_a_page_is_the_longest_value(either):
    for size in (0, 4096, 4097):
        sed(either, "label", "x" * size)
        either.settle()
    assert either.lamp.values == [b"x" * 4096]
    assert either.lamp.refusals == [("label", "a value takes 4096 bytes at most")]


@pytest.mark.parametrize("size, kept", [(4096, 1), (4097, 0)])
def test_a_file_that_is_too_long_is_not_kept_in_memory(either, size, kept):
    before = watches(either)
    sed(either, "label", "x" * size)
    either.settle()
    assert watches(either) == before + kept


def test_a_file_moved_away_and_back_is_no_write(either):
    either.path("brightness").rename(either.path(".away"))
    either.path(".away").rename(either.path("brightness"))
    either.settle()
    assert not either.lamp.writes and not either.lamp.refusals


def test_another_of_the_files_own_inodes_at_the_name_is_no_write(script):
    script.echo("brightness", 7)
    script.settle()
    home = script.path("brightness").stat().st_ino
    gate = next(each for each in stored(script, "lamp|brightness") if each.stat().st_ino != home)
    os.link(gate, script.path(".gate"))
    script.path(".gate").rename(script.path("brightness"))
    script.settle()
    assert script.lamp.values == [b"7\n"] and not script.lamp.refusals
    assert script.path("brightness").stat().st_ino == home


@pytest.mark.parametrize("is_heard", [True, False])
def test_a_writer_that_opened_the_file_that_sed_left_still_counts(either, is_heard):
    sed(either, "brightness", "7\n")
    late, idle = (keep(either, either.path("brightness"), os.O_WRONLY) for _ in range(2))
    either.settle()
    os.write(late, b"8\n")
    close(either, late)
    if not is_heard:
        lose_events(either)
    either.settle()
    assert either.lamp.values == [b"7\n", b"8\n"]
    close(either, idle)
    either.settle()
    assert either.lamp.values == [b"7\n", b"8\n"]


def test_a_file_that_its_owner_has_taken_back_is_no_longer_followed(either, folder):
    sed(either, "brightness", "7\n")
    either.lamp.on_write = lambda *_: either.path("brightness").rename(folder / "mine")
    either.settle()
    (folder / "mine").write_text("8\n")
    either.settle()
    assert either.lamp.values == [b"7\n"] and either.cat("brightness") == b"7\n"


def test_a_second_rename_while_the_first_is_applied_is_not_lost(either):
    either.lamp.on_write = lambda _, data: data == b"7\n" and sed(either, "brightness", "8\n")
    sed(either, "brightness", "7\n")
    either.settle()
    assert either.lamp.values == [b"7\n", b"8\n"] and not either.warnings
    assert not (either.root / ".private/new").exists()


def test_a_renamed_value_that_removes_its_own_folder(either):
    before = watches(either)
    either.folders.remove(either.lamp)
    either.lamp.on_write = lambda *_: either.serve()
    sed(either, "brightness", "7\n")
    sed(either, "twin", "8\n")
    either.path("stray").write_text("1")
    either.path("stray").unlink()
    either.settle()
    assert either.lamp.values == [b"7\n"] and not either.warnings
    assert not either.path("leds/lamp").exists() and not stored(either, "lamp")
    assert watches(either) < before


def test_a_stray_file_is_pointed_out_once_after_20_ms(either):
    either.path("brihgtness").write_text("7\n")
    either.run(19)
    assert not either.lamp.refusals
    either.run(1)
    assert either.lamp.refusals == [("brihgtness", "there is no such file: remove the stray one")]
    either.path("leds/other/stray").write_text("7\n")
    either.settle()
    assert len(either.lamp.refusals) == 1


def test_an_editors_files_and_those_that_soon_go_are_not_strays(either):
    keep(either, either.path("unfinished"), NEW)
    either.settle()
    for name in (".brightness.swp", "brightness~"):
        either.path(name).write_text("7\n")
        either.settle()
    either.path("sedAbc").write_text("7\n")
    either.run(5)
    either.path("sedAbc").unlink()
    either.settle()
    assert not either.lamp.refusals


def test_a_name_that_is_served_again_is_not_a_stray(script):
    writer = script.open("label", os.O_WRONLY)
    mode = script.lamp.modes.pop("label")
    script.serve()
    writer.close()
    script.turn()
    script.lamp.modes["label"] = mode
    reload(script)
    assert not script.lamp.refusals


def remove(path):
    shutil.rmtree(path)


def remove_and_make(path):
    shutil.rmtree(path)
    path.mkdir()


def move(path):
    path.rename(path.with_name("moved"))


@pytest.mark.parametrize("mishap", [remove, remove_and_make, move])
def test_a_folder_comes_back_with_the_same_inodes(either, mishap):
    home = either.path("brightness").stat().st_ino
    before = (len(either.daemon_fds()), watches(either))
    mishap(either.path("leds/lamp"))
    either.settle()
    assert either.path("brightness").stat().st_ino == home
    assert (len(either.daemon_fds()), watches(either)) == before
    either.echo("brightness", 7)
    either.path("twin").unlink()
    either.settle()
    assert either.cat("twin") == b"7\n" and not either.warnings


@pytest.mark.parametrize("mishap", [shutil.rmtree, move])
def test_all_the_folders_come_back_with_their_group(either, mishap):
    either.settle()
    mishap(either.root / "leds")
    either.settle()
    assert either.cat("leds/other/actual") == b"40\n" and mode_of(either.root / "leds") == 0o755


def test_a_folder_removed_during_a_write_comes_back_with_that_value(either):
    writer = either.open("brightness", os.O_WRONLY | os.O_TRUNC)
    shutil.rmtree(either.path("leds/lamp"))
    either.turn()
    writer.write(b"7\n").close()
    either.settle()
    assert either.cat("actual") == b"7\n"


@pytest.mark.parametrize("mishap", [os.unlink, move])
def test_a_link_comes_back(either, mishap):
    either.lamp.links = {"subsystem": ".."}
    reload(either)
    mishap(either.path("subsystem"))
    either.settle()
    assert os.readlink(either.path("subsystem")) == ".."


def test_ours_is_back_in_the_turn_that_moves_a_folder_aside(either):
    either.path("brightness").unlink()
    either.path("brightness").mkdir()
    either.turn()
    assert either.path("brightness").is_file()


@pytest.mark.parametrize("mishap", ["rm", "sed"])
def test_a_change_at_the_name_just_before_a_gate_goes_up_is_not_undone(script, monkeypatch, mishap):
    def change():
        if mishap == "rm":
            script.path("twin").unlink()
        else:
            sed(script, "twin", "8\n")

    just_before(monkeypatch, "lstat", change, lambda name: name == "twin")
    script.lamp.set(9)
    script.tree.flush(script.now)
    assert not (script.root / ".private/new").exists()
    script.settle()
    assert script.cat("twin") == (b"9\n" if mishap == "rm" else b"8\n")
    assert not script.warnings


def test_a_late_write_to_what_sed_left_in_a_folder_that_then_goes(either):
    sed(either, "twin", "7\n")
    late = keep(either, either.path("twin"), os.O_WRONLY)
    either.settle()
    either.echo("brightness", 5)
    close(either, late)
    either.lamp.on_write = lambda *_: (either.folders.remove(either.lamp), either.serve())
    either.settle()
    assert either.lamp.values == [b"7\n", b"5\n"] and not either.warnings


def test_a_stray_in_a_folder_that_is_no_longer_served_is_not_reported(either):
    either.path("stray").write_text("7\n")
    either.turn()
    either.folders.remove(either.lamp)
    either.serve()
    either.folders.append(either.make("leds/new"))  # which is given the same descriptor
    either.serve()
    either.path("leds/new/stray").touch()
    either.settle()
    assert not either.lamp.refusals


def test_a_chmod_that_is_heard_of_late_in_a_turn_brings_another_turn(script, monkeypatch):
    script.look_up("brightness", os.O_WRONLY).enter()
    just_before(
        monkeypatch,
        "open",
        lambda: script.path("leds/other/twin").chmod(0o666),
        lambda _, flags, *mode: flags & os.O_TRUNC,
    )
    script.turn()
    assert script.tree.deadline == script.now


def test_a_file_is_put_back_with_the_renamed_value_already_in_it(either, monkeypatch):
    seen = []

    def look():
        seen.append(os.pread(next(filter(is_home, either.daemon_fds())), 9, 0).decode())

    def is_home(fd):
        return os.fstat(fd).st_ino == home

    def of_the_home(name, *_):
        return (either.root / ".private" / name).stat().st_ino == home

    home = either.path("brightness").stat().st_ino
    sed(either, "brightness", "7\n")
    just_before(monkeypatch, "rename", look, of_the_home)
    either.turn()
    assert seen == ["7\n"]


def test_a_write_to_the_file_that_sed_left_counts_if_it_is_heard_as_the_turn_ends(script):
    def write_again(_, data):
        if data == b"7\n":
            script.path("brightness").write_text("8\n")

    script.settle()
    script.lamp.on_write = write_again
    sed(script, "brightness", "7\n")
    script.settle()
    assert script.lamp.values == [b"7\n", b"8\n"]
