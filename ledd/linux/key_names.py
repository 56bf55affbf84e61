"""The names of keys and switches, from evdev."""

import sys
from functools import cache

from ledd.errors import Refused


@cache
def key_names() -> dict[str, int]:
    # Without its asyncio part, which would take more memory than all of ledd, evdev still loads.
    sys.modules.setdefault("evdev.eventio_async", None)  # type: ignore[arg-type]
    try:
        from evdev.ecodes import ecodes
    except ImportError:
        raise Refused("keys by name need the Python package evdev: install it") from None
    kinds, counts = ("KEY_", "BTN_", "SW_"), ("_MAX", "_CNT")
    return {n: code for n, code in ecodes.items() if n.startswith(kinds) and not n.endswith(counts)}
