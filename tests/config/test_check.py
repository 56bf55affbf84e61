"""`ledd check` says what a config sets up in whole words, on lines that fit a terminal."""

import pytest

from support import BOARD, REPO, led, ledd


@pytest.mark.parametrize("example", sorted((REPO / "config").glob("*.toml")), ids=lambda p: p.name)
def test_each_example_fits_80_columns(example):
    assert max(map(len, ledd("check", example).stdout.splitlines())) <= 80


def test_long_names_and_values_are_wrapped_and_not_lost(folder):
    aliases = [f"indicator-number-{number}" for number in range(12)]
    (folder / "ledd.toml").write_text(BOARD + f"aliases = {aliases}\n" + led("x" * 128, 4))
    output = ledd("check", folder / "ledd.toml").stdout
    assert max(map(len, output.splitlines())) <= 80
    assert set(aliases) <= set(output.replace(",", "").split())
    assert "x" * 128 in "".join(output.split())


def test_it_speaks_in_whole_words():
    output = " ".join(ledd("check", REPO / "config/handheld.toml").stdout.split())
    for words in (
        "starts at 0 with no trigger",
        "starts at 20 with trigger input-events (idle_ms=8000)",
        "ignores night mode",
        "that current is for each of its 2 channels",
        "stays lit when ledd stops; goes off while the system sleeps",
        "blinks, 256 ms on and 4096 ms off",
        "rule dismiss: when KEY_ESC is pressed clears message, failure",
        "rule lid-open: while SW_LID is off",
        "POWER_SUPPLY_CAPACITY <= 4",
        "if its urgency is normal or critical",
    ):
        assert words in output


def test_a_drop_in_is_checked_with_its_config(folder):
    (folder / "ledd.toml").write_text(BOARD)
    (folder / "ledd.toml.d").mkdir()
    (folder / "ledd.toml.d/a.toml").write_text("[led.status]\ndefault_brightness = 7")
    done = ledd("check", "a.toml", cwd=folder / "ledd.toml.d")
    assert done.returncode == 0 and "starts at 7" in done.stdout and "drop-in" in done.stderr


def test_a_share_of_a_device_that_is_missing_is_shown_as_a_share(tmp_path):
    (tmp_path / "ledd.toml").write_text(
        f'chip.main = {{ type = "sysfs", path = "{tmp_path}" }}\n'
        + led("panel", "panel", 'default_brightness = "80%"\nstep_floor = "5%"')
        + '[event.e]\nled = "panel"\n'
    )
    shown = ledd("check", tmp_path / "ledd.toml").stdout
    assert "starts at 80% " in shown and "than 5%" in shown and "at level 100%" in shown
