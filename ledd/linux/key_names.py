"""The names of keys and switches, from evdev."""

import sys
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec

from ledd.errors import Refused

_KINDS = ("KEY_", "BTN_", "SW_")
_LIMITS = ("_MAX", "_CNT")  # these count the codes, and name none


def key_names() -> dict[str, int]:
    """The code of each. Raises Refused without evdev. It is made afresh, to save memory."""
    try:
        constants = _compiled_constants() or _public_constants()
    except ImportError:
        raise Refused("keys by name need the Python package evdev: install it") from None
    return {
        name: code
        for name, code in constants.items()
        if name.startswith(_KINDS) and not name.endswith(_LIMITS)
    }


@cache
def _compiled_constants() -> dict[str, int]:
    """From the one extension module that has them, as the rest of evdev takes over half a MB.

    That module is private, so this is empty for a version of evdev that lacks it.
    """
    package = find_spec("evdev")
    folders = package.submodule_search_locations if package else None
    spec = PathFinder.find_spec("evdev._ecodes", folders) if folders else None
    if spec is None or spec.loader is None:
        return {}
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return vars(module)


def _public_constants() -> dict[str, int]:
    # Without its asyncio part, which would take more memory than all of ledd, evdev still loads.
    sys.modules.setdefault("evdev.eventio_async", None)  # type: ignore[arg-type]
    from evdev.ecodes import ecodes

    return ecodes
