"""`ledd probe`: says what answers for a config, or without one prints a config to start from.

`main.py` chooses between the two, and does the first. For the second, `devices.py` finds the
kernel's own LEDs, `in_sight.py` picks one to blink, and `first_config.py` writes the config.
"""
