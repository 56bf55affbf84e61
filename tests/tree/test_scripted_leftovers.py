"""Work that is finished, or whose file has gone, is not taken up again."""

import os

from mishaps import reload, stored
from scripted import calls_of, just_before


def test_an_echo_has_no_name_inspected_and_no_room_measured(script, monkeypatch):
    script.settle()

    def is_inspection(_, flags, *__):
        return flags == os.O_PATH | os.O_NOFOLLOW

    inspections = calls_of(monkeypatch, "open", is_inspection)
    measurements = calls_of(monkeypatch, "fstatvfs")
    script.echo("brightness", 7)
    script.settle()
    assert script.lamp.values == [b"7\n"] and not inspections and not measurements


def test_a_folder_that_a_restart_dropped_can_come_back_at_a_reload(either):
    either.stop()
    either.folders.remove(either.other)
    either.start().settle()
    either.folders.append(either.other)
    reload(either)
    assert either.cat("leds/other/brightness") == b"40\n" and not either.warnings


def test_a_new_folder_has_its_texts_when_it_appears(either, monkeypatch):
    seen = []

    def look():
        [hidden] = (either.root / ".private").glob("folder-*")
        seen.append((hidden / "actual").read_text())

    either.folders.append(either.make("leds/new"))
    just_before(monkeypatch, "rename", look, lambda _, to: to == "new")
    reload(either)
    assert seen == ["40\n"]


def test_a_chmod_and_a_write_are_forgotten_with_their_folder(either):
    either.echo("leds/other/brightness", 7)
    either.folders.remove(either.lamp)
    either.other.on_write = lambda *_: either.serve()
    either.path("twin").chmod(0o666)
    if not either.is_gated("leds/other/actual"):  # in relaxed mode, where nobody waits
        either.echo("brightness", 8)
    either.settle()
    assert not stored(either, "lamp") and not either.lamp.writes and not either.warnings
