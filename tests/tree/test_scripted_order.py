"""Gates and the order of writes, event by event."""

import os

from scripted import READ, SHELL, just_before

REACHED = ("brightness", "twin", "actual", "error")


def test_an_echo_from_rest_to_rest(script):
    writer = script.look_up("brightness", SHELL)
    assert not writer.enter()
    script.turn()
    assert writer.enter() and all(map(script.is_gated, REACHED))
    assert not script.is_gated("label") and not script.is_gated("leds/other/error")
    writer.write(b"999\n").close()
    script.turn()
    assert script.lamp.writes == [("brightness", b"999\n")]
    assert [script.at_rest(name) for name in REACHED] == [b"128\n"] * 3 + [b""]


def test_a_reader_that_follows_a_write_finds_it_applied(script):
    for value, name, text in [(7, "twin", b"7\n"), (8, "actual", b"8\n"), ("x", "error", b"bad\n")]:
        script.echo("brightness", value)
        assert script.cat(name) == text
        script.settle()


def test_a_reader_during_a_write_gets_the_old_text_and_the_next_gets_the_new(script):
    writer = script.open("brightness", SHELL)
    assert [script.cat(name) for name in ("brightness", "actual")] == [b"40\n"] * 2
    writer.write(b"7\n").close()
    assert [script.cat(name) for name in ("actual", "brightness")] == [b"7\n"] * 2


def test_writes_are_applied_in_the_order_made_and_not_the_order_opened(script):
    order = []
    script.lamp.on_write = script.other.on_write = lambda name, data: order.append(data)
    first, second = script.open("brightness", SHELL), script.open("leds/other/brightness", SHELL)
    second.write(b"1\n").close()
    first.write(b"2\n").close()
    script.turn()
    assert order == [b"1\n", b"2\n"]


def test_a_client_that_looked_the_name_up_before_the_gate_went_is_still_served(script):
    writer = script.open("brightness", SHELL)
    late_writer = script.look_up("brightness", SHELL)
    late_reader = script.look_up("twin", READ)
    writer.write(b"7\n").close()
    script.run(100)
    assert late_reader.wait().read() == b"7\n"
    late_writer.wait().write(b"8\n").close()
    assert script.cat("actual") == b"8\n"


def test_a_reader_that_came_first_holds_a_writer_back_for_10_ms(script):
    reader = script.open("brightness", READ)
    writer = script.look_up("brightness", SHELL)
    assert not writer.enter()
    script.run(9)
    assert not writer.enter() and reader.read() == b"40\n"
    script.run(1)
    assert writer.enter()


def test_a_writer_waits_no_longer_than_the_reader_stays(script):
    reader = script.open("brightness", READ)
    writer = script.look_up("brightness", SHELL)
    assert not writer.enter()
    script.run(2)
    reader.close()
    script.run(1)
    assert writer.enter()


def test_a_guess_waits_for_evidence_and_later_writes_wait_with_it(script):
    unclear = script.open("brightness", os.O_RDWR)
    later = script.open("leds/other/brightness", SHELL)
    unclear.write(b"100", b"5", at=0)
    later.write(b"9\n").close()
    reader = script.look_up("leds/other/actual", READ)
    assert not reader.enter()
    script.run(1)
    assert not reader.enter() and script.lamp.writes == script.other.writes == []
    script.run(1)
    assert len(script.lamp.writes) == 1 and reader.wait().read() == b"9\n"


def test_a_client_whose_wait_is_up_still_finds_its_own_write(script):
    """Other descriptors keep making guesses, so the queue of writes never clears."""
    unclear = [script.open("brightness", os.O_RDWR) for _ in range(8)]
    own = script.open("leds/other/brightness", SHELL)
    for each in unclear:
        each.write(b"100", b"5", at=0)
    own.write(b"9\n").close()
    reader = script.open("leds/other/brightness", READ)
    assert reader.waited_ms == 10 and reader.read() == b"9\n"


def test_a_slow_writer_keeps_the_gates_up_for_2_s(script):
    writer = script.open("brightness", SHELL)
    script.run(1990)
    assert all(map(script.is_gated, REACHED))
    script.run(20)
    assert script.at_rest("brightness") == script.at_rest("actual") == b"40\n"
    writer.write(b"7\n").close()
    script.turn()
    assert script.at_rest("brightness") == b"7\n"


def test_a_writer_that_gave_up_leaves_no_trace(script):
    assert not script.look_up("brightness", SHELL).enter()
    script.run(3)
    assert script.at_rest("brightness") == b"40\n" and script.lamp.writes == []


def test_when_signals_are_lost_every_lease_is_checked(script, monkeypatch):
    writer = script.look_up("brightness", SHELL)
    with monkeypatch.context() as patch:
        patch.setattr(script, "signal", lambda inode: script.lose_signals())
        assert not writer.enter()
    script.turn()
    assert writer.enter() and script.at_rest("label") == b""


def test_in_a_burst_the_gates_stay_up_between_writes(script):
    for level in range(1, 8):
        script.echo("brightness", level)
        script.run(1)
        assert not script.is_gated("twin")
    for level in range(8, 20):
        script.echo("brightness", level)
        script.run(1)
        assert script.is_gated("twin")
    script.run(1)
    assert script.at_rest("twin") == script.at_rest("brightness") == b"19\n"
    script.echo("brightness", 20)
    script.turn()
    assert not script.is_gated("twin")
    assert script.lamp.values == [b"%d\n" % level for level in range(1, 21)]


def test_a_rename_over_a_file_is_not_undone_unread(script, monkeypatch):
    def rename():
        script.path(".new").write_text("9\n")
        script.path(".new").rename(script.path("twin"))

    script.echo("brightness", 7)
    just_before(monkeypatch, "utime", rename)  # after the events of this turn were read
    script.settle()
    assert script.lamp.writes == [("brightness", b"7\n"), ("twin", b"9\n")]
    assert script.at_rest("twin") == b"9\n"


def test_a_write_that_removes_its_own_folder(script):
    def remove(name, data):
        script.folders.remove(script.lamp)
        script.serve()

    script.lamp.on_write = remove
    script.open("brightness", SHELL).write(b"1\n", b"2\n").close()
    script.settle()
    assert script.lamp.values == [b"1\n"] and os.listdir(script.root / "leds") == ["other"]
    assert script.warnings == []
