r"""Works out which values were written to a file, from what they left in it. No I/O.

The problem
-----------
In sysfs each write() is a call into the driver. Here it only changes the bytes of a plain file. We
learn how many writes there were, from inotify, but neither where each landed nor how long it was.
What we have is the file as it was (`held`), the file as it is (`holds`), and that count.

Suppose that a program keeps `brightness` open, and writes `1` over the text `40\n`. That leaves
`10\n`, and so would a write of `10`. The remedy is to put spaces before the text, as *room* for
the value to land in. Readers of a number skip them:

>>> from ledd.folders.forms import level_form
>>> level = level_form(128)
>>> held = lay_out(b"40\n", Habit(), level)
>>> held
b'     40\n'
>>> decode(held, b"1    40\n", 1, Habit(), level).values
[b'1']

That is exact for a value that has time to itself. Writes that come faster than we look can run
together. These two were `12` and `80`, or `1` and `280`, or `128` and `0`. We make a guess, say
so, and prefer the value that turns the LED off:

>>> reading = decode(held, b"1280 40\n", 2, Habit(), level)
>>> reading.values, reading.guessed
([b'0'], True)

Words
-----
line       a value that ends in a newline, as `echo` writes it
bare       a value with no newline, as `printf 5` writes it
seeker     a writer that goes back to offset 0 for each value; any other *writes on* from where it
           stopped
habit      what a descriptor has shown of these ways so far
usual      a value that the file's `Form` expects, such as a level within the scale
dark       the value that turns the LED off
candidate  one account of the writes that would explain the bytes

The steps
---------
reading.py     `decode`, which takes the steps below in order
truncation.py  Was the file emptied first?
flood.py       Is this a stream of data, and not values at all?
place.py       Which bytes changed, and where can the writes have begun?
lines.py       The candidate, if they were lines
bare.py        The candidates, if they were bare
choice.py      Which candidate to believe, and whether that is a guess

`layout.py` makes the room, and `facts.py` has the records that the steps pass on.
In the examples `level` is as above, and `seen(held, holds, writes=1, **habit)` makes `Evidence`.
"""

from ledd.tree.decode.facts import Habit, Reading
from ledd.tree.decode.layout import held_before, lay_out
from ledd.tree.decode.reading import decode

__all__ = ["Habit", "Reading", "decode", "held_before", "lay_out"]
