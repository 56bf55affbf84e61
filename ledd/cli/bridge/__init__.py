"""`ledd bridge`: a program of its own, which shows a session's desktop notifications as events.

`main.py` has its loop and its connection to the session's bus. `notifications.py` follows each
notification through the bus's messages, and `holds.py` keeps the daemon's events in step with them.
"""
