"""The kinds of value that a trigger's file can hold.

A trigger parses its own values. The kind tells the rest of ledd what it must know besides: which
values are levels, and so move with the LED's scale, and what a usual value looks like, so that
writes which ran together can be told apart (see `folders/forms.py`).
"""

from enum import Enum, auto


class Kind(Enum):
    NUMBER = auto()  # a whole number that is none of those below
    MS = auto()  # a time in milliseconds
    BIT = auto()  # 0 or 1
    ON_OFF = auto()  # 1 lights the LED and 0 ends that, so 0 is the safer guess
    LEVEL = auto()  # from 0 to `max_brightness`
    PATTERN = auto()  # pairs of a level and a time, on any number of lines
    REPEATS = auto()  # a count from 1, or -1 for ever
    DEVICE = auto()  # the name of a network device or of a disk
