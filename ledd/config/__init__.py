"""Reads the config, and says all that is wrong with it at once.

`reader` turns the files into one table, `load` checks that with a module for each kind of table,
and `model` is the result.

The daemon reads its config before it lights a display, and keeps whatever it imported. So the
`*_hints` modules are imported only once something is wrong, and `writes`, `write_trial` and `loops`
only for a rule that has `set`.
"""
