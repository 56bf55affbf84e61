"""`ledd bridge`: a program of its own, which shows a session's desktop notifications as events.

`main.py` has its loop, and `monitor.py` its connection to the session's bus. `notifications.py`
follows each notification through the bus's messages, `holds.py` keeps the daemon's events in step
with them, and `note.py` saves both for the next bridge.
"""

from ledd.errors import UsageError

try:
    import jeepney  # noqa: F401
except ModuleNotFoundError:
    # The unit does not restart after this error's exit status.
    raise UsageError("this needs the Python package jeepney: install it") from None
