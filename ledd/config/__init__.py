"""Reads the config, and says all that is wrong with it at once.

`reader` turns the files into one table, `load` checks that with a module for each kind of table,
and `model` is the result. The daemon reads its config before it lights a display, so a module is
imported only for a config that needs it.
"""
