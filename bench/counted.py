"""Runs a Python command, and adds a byte to FILE for each Python call of its main thread.

counted.py FILE PYTHON SCRIPT ARGUMENT...
"""

import os
import runpy
import sys

CALLS = os.open(sys.argv[1], os.O_WRONLY | os.O_APPEND)


def count(frame, event, argument):
    if event == "call":
        os.write(CALLS, b".")


sys.argv = sys.argv[3:]
sys.setprofile(count)
runpy.run_path(sys.argv[0], run_name="__main__")
