"""What `ledd check` says about `restore_floor`."""

import pytest

from ledd.cli.check import describe
from support import led, load_text

NO_FLOOR = "has no restore_floor to keep it from booting dark"
ANY_LEVEL = "at boot, restore_floor raises a level under 8 to 8"
SAVED_LEVEL = "at boot, restore_floor raises a saved level under 8 to 8"


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ("backlight = true", [NO_FLOOR]),
        ("backlight = true\nrestore_floor = 8", [ANY_LEVEL]),
        ("backlight = true\nrestore_floor = 8\nrestore = false", [ANY_LEVEL]),
        ("backlight = true\ndefault_brightness = 0", []),
        ("backlight = true\ndefault_brightness = 0\nrestore_floor = 8", [SAVED_LEVEL]),
        ("restore_floor = 8", [SAVED_LEVEL]),
        ("restore_floor = 8\nrestore = false", []),
        ("", []),
    ],
)
def test_the_floor_is_mentioned_where_it_matters(keys, expected):
    config = load_text(f'[chip.main]\ntype = "max8831"\nbus = 1\n{led("panel", 1, keys)}')
    assert [line.strip() for line in describe(config) if "restore_floor" in line] == expected
