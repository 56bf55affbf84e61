"""`ledd list`, `ledd events` and `ledd watch`, which show the status of every LED and event.

`listing.py` and `watch.py` are the commands. `reading.py` reads the status from the tree,
and `table.py` lays it out, measuring text with `columns.py`. For `watch`, `follower.py` hears of
changes, and `screen.py` takes the terminal over.
"""
