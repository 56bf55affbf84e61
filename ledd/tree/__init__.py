"""Plain files that behave like sysfs attributes. This package knows nothing of LEDs.

`docs/internals/tree.md` has the kernel facts that it rests on, its words, and who owns each state.
"""
