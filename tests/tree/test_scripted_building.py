"""A start or a reload makes what is wanted, removes what was ours, and touches nothing else."""

import os
import shutil

import pytest

from mishaps import fail_once, mode_of, reload, sed, stored, watches
from scripted import WRITABLE, Root, TreeError, calls_of, just_before


def add(script, path="leds/new"):
    script.folders.append(script.make(path))
    return script.folders[-1]


def listing(script, path="leds"):
    return sorted(os.listdir(script.root / path))


def test_the_modes_of_a_new_tree_do_not_depend_on_the_umask(either):
    add(either, "chips/new")
    before = os.umask(0o077)
    try:
        either.tree.claim(either.folders)
        either.tree.serve(either.folders, ["events"], either.now)
    finally:
        os.umask(before)
    wanted = {"": 0o755, ".private": 0o700, ".private/inodes": 0o700, ".private/lock": 0o600}
    wanted.update({"chips": 0o755, "chips/new": 0o755, "events": 0o755})
    wanted.update({"chips/new/twin": 0o664, "chips/new/actual": 0o444})
    assert {path: mode_of(either.root / path) for path in wanted} == wanted


def test_a_root_takes_one_daemon_and_has_to_be_a_folder(script, folder):
    with pytest.raises(TreeError, match="another daemon is already running"):
        Root(str(script.root))
    (folder / "file").touch()
    with pytest.raises(TreeError, match=r"cannot use .* as the root: File exists"):
        Root(str(folder / "file"))


def test_a_new_folder_is_whole_when_it_appears(either, monkeypatch):
    new, seen = add(either), []
    new.links = {"subsystem": ".."}

    def look():
        [hidden] = (either.root / ".private").glob("folder-*")
        seen.extend(os.listdir(hidden))

    just_before(monkeypatch, "rename", look, lambda _, to: to == "new")
    reload(either)
    assert sorted(seen) == sorted([*new.modes, "subsystem"]) == listing(either, "leds/new")


def test_a_reload_has_its_texts_in_the_files_by_the_next_flush(either):
    either.settle()
    either.folders[0] = successor = either.make("leds/lamp")
    successor.level = 9
    either.serve()
    either.tree.flush(either.now)
    assert either.path("actual").read_text() == "9\n"
    either.echo("brightness", 7)
    either.settle()
    assert successor.values == [b"7\n"] and not either.lamp.writes


def test_a_folder_that_comes_and_goes_leaves_nothing_behind(either):
    def used():
        return len(either.daemon_fds()), watches(either), len(stored(either)), listing(either)

    before = used()
    for path in ("leds/new", "top"):
        add(either, path).aliases = ("leds/alias",)
        reload(either)
        either.path(f"{path}/twin").chmod(0o600)
        either.folders.pop()
        reload(either)
        assert used() == before and not (either.root / path).exists()
    assert not either.warnings


def test_a_file_that_is_no_longer_served_goes_and_its_name_is_no_longer_ours(either):
    del either.lamp.modes["label"]
    reload(either)
    assert not either.path("label").exists() and not stored(either, "lamp|label")
    either.path("label").write_text("mine")
    reload(either)
    either.stop()
    either.start()
    assert either.path("label").read_text() == "mine"


def test_a_users_file_keeps_its_folder(script):
    script.path("notes").write_text("mine")
    script.path("twin").unlink()
    script.path("label").unlink()
    script.path("label").mkdir()
    script.folders.remove(script.lamp)
    reload(script)
    assert listing(script, "leds/lamp") == ["label", "notes"] and not script.warnings


def test_a_link_in_place_of_an_old_folder_is_not_followed(script, folder):
    script.stop()
    script.path("leds/lamp").rename(folder / "mine")
    script.path("leds/lamp").symlink_to(folder / "mine")
    script.folders.remove(script.lamp)
    script.start()
    assert (folder / "mine/brightness").exists()


def test_a_folder_that_cannot_be_removed_is_reported_and_goes_later(script, monkeypatch):
    script.folders.remove(script.lamp)
    fail_once(monkeypatch, "rmdir")
    with pytest.raises(TreeError, match="cannot build the tree"):
        script.serve()
    script.settle()
    assert listing(script) == ["other"]


@pytest.mark.parametrize("make", [lambda path: path.touch(), lambda path: path.symlink_to("x")])
@pytest.mark.parametrize("path", ["leds/lamp/extra", "leds/lamp/subsystem", "leds/alias"])
def test_what_is_in_the_way_is_named_and_left_alone(script, path, make):
    make(script.root / path)
    script.lamp.modes["extra"] = WRITABLE
    script.lamp.links = {"subsystem": ".."}
    script.lamp.aliases = ("leds/alias",)
    with pytest.raises(TreeError, match=f"{path} is in the way"):
        script.serve()
    assert os.path.lexists(script.root / path)


def test_our_files_and_links_are_known_without_the_records(script):
    script.lamp.links = {"subsystem": ".."}
    script.lamp.aliases = ("leds/alias",)
    reload(script)
    script.stop()
    (script.root / ".private/manifest").write_text("{")
    (script.root / ".private/links").write_text("7")
    script.start()
    assert script.cat("leds/alias/brightness") == b"40\n"


def test_an_led_and_its_alias_can_change_places(script):
    for path, alias in [("lamp", "torch"), ("torch", "lamp"), ("lamp", "torch")]:
        script.folders[0] = script.make(f"leds/{path}")
        script.folders[0].aliases = (f"leds/{alias}",)
        reload(script)
        reload(script)
        assert os.readlink(script.path(f"leds/{alias}")) == path
        assert script.cat(f"leds/{alias}/actual") == b"40\n"


def test_an_alias_does_not_replace_a_folder_with_a_users_file(script):
    script.path("notes").touch()
    script.folders.remove(script.lamp)
    script.other.aliases = ("leds/lamp",)
    with pytest.raises(TreeError, match="leds/lamp/notes is in the way"):
        script.serve()


def test_an_alias_does_not_replace_a_users_folder(script):
    script.path("leds/mine").mkdir()
    script.other.aliases = ("leds/mine",)
    with pytest.raises(TreeError, match="leds/mine is in the way"):
        script.serve()


def test_old_aliases_go_over_a_restart_but_not_a_file_in_the_place_of_one(script):
    script.lamp.aliases = ("leds/a", "leds/b", "leds/c", "leds/d")
    reload(script)
    script.stop()
    script.path("leds/a").unlink()
    script.path("leds/b").unlink()
    script.path("leds/b").touch()
    script.lamp.aliases = ()
    script.other.aliases = ("leds/d",)
    script.start()
    assert listing(script) == ["b", "d", "lamp", "other"]
    assert os.readlink(script.path("leds/d")) == "other"


@pytest.mark.parametrize("call, at", [("rename", "new"), ("symlink", "leds/alias")])
def test_a_crash_while_building_leaves_nothing_that_the_next_daemon_keeps(
    either, monkeypatch, call, at
):
    add(either).aliases = ("leds/alias",)
    fail_once(monkeypatch, call, lambda _, to: to == at)
    with pytest.raises(TreeError):
        either.serve()
    either.kill()
    either.folders.pop()
    either.start()
    assert listing(either) == ["lamp", "other"] and not stored(either, "new")
    assert not list((either.root / ".private").glob("folder-*"))


def test_a_crash_between_the_claim_and_the_removal_forgets_no_file(script):
    del script.lamp.modes["label"]
    script.tree.claim(script.folders)
    script.kill()
    script.start()
    assert not script.path("label").exists()


@pytest.mark.parametrize("is_still_wanted", [True, False])
def test_a_folder_that_a_failure_left_unfinished(either, monkeypatch, is_still_wanted):
    add(either)
    fail_once(monkeypatch, "link")
    with pytest.raises(TreeError):
        either.serve()
    if not is_still_wanted:
        either.folders.pop()
        either.serve()
    either.tree.flush(either.now)
    assert (either.tree.deadline == either.now) or not is_still_wanted
    either.settle()
    assert ("new" in listing(either)) == is_still_wanted and not either.warnings
    if is_still_wanted:
        assert not list((either.root / ".private").glob("folder-*"))


def test_what_sed_left_in_a_new_folder_is_ours_after_a_crash_in_the_reload(script, monkeypatch):
    add(script)
    fail_once(monkeypatch, "rename", lambda _, to: to == "manifest" and "new" in listing(script))
    with pytest.raises(TreeError):
        script.serve()
    script.kill()
    sed(script, "leds/new/brightness", "7\n")
    script.start().settle()
    assert script.folders[-1].values == [b"7\n"]


def test_a_name_that_we_gave_up_is_the_users_after_a_crash(script):
    del script.lamp.modes["label"]
    reload(script)
    script.kill()
    script.path("label").touch()
    assert script.start().path("label").exists()


def test_a_chmod_just_before_a_reload_lasts(relaxed):
    relaxed.path("twin").chmod(0o666)
    reload(relaxed)
    relaxed.stop()
    assert mode_of(relaxed.start().path("twin")) == 0o666


def test_an_unfinished_folder_that_is_no_longer_wanted_never_appears(script, monkeypatch):
    add(script)
    fail_once(monkeypatch, "link")
    with pytest.raises(TreeError):
        script.serve()
    script.folders.pop()
    moves = calls_of(monkeypatch, "rename", lambda _, to: to == "new")
    reload(script)
    assert not moves


def test_a_folder_that_was_removed_with_no_daemon_can_become_an_alias(script):
    script.stop()
    shutil.rmtree(script.path("leds/lamp"))
    script.folders.remove(script.lamp)
    script.other.aliases = ("leds/lamp",)
    assert os.readlink(script.start().path("leds/lamp")) == "other"


def test_the_only_plain_files_kept_open_are_the_inodes_and_the_daemons_lock(relaxed):
    paths = [os.readlink(f"/proc/self/fd/{fd}") for fd in relaxed.daemon_fds()]
    others = [path for path in paths if os.path.isfile(path) and "|" not in path]
    assert others == [f"{relaxed.root}/.private/lock"]
