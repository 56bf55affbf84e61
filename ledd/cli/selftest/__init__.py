"""`ledd selftest`: lights each LED, and settles what ledd assumes about its chips.

`main.py` runs a `ChipTest` from `chip_test.py` for each chip. That asks its questions through
`person.py`, and `report.py` words the results. The checks that are particular to one type of chip
are in `ledd/chips/selftests/`.
"""
