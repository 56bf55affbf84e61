import pytest
from evdev.ecodes import ecodes

from ledd.linux import key_names


@pytest.mark.parametrize("has_the_private_module", [True, False])
def test_the_names_are_evdevs_whichever_way_they_are_loaded(monkeypatch, has_the_private_module):
    if not has_the_private_module:
        monkeypatch.setattr(
            key_names, "PathFinder", type("Finder", (), {"find_spec": lambda *_: None})
        )
    monkeypatch.setattr(key_names, "_compiled_constants", key_names._compiled_constants.__wrapped__)
    names = key_names.key_names()
    assert (names["KEY_POWER"], names["BTN_LEFT"], names["SW_LID"]) == (116, 0x110, 0)
    assert names.items() <= ecodes.items() and len(names) > 600 and "KEY_MAX" not in names
