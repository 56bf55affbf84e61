"""Runs a command in the test's own process, which spares it the start of Python.

A full run starts a process for each all the same, since only that shows a missing import.
Commands that handle signals, start a program or read their input always need `support.ledd`.
"""

import io
import os
import subprocess
from contextlib import redirect_stderr, redirect_stdout
from unittest import mock

import support
from ledd.cli import main


class _Captured(io.StringIO):
    encoding = "utf-8"


def ledd(*words):
    if support.IS_FULL:
        return support.ledd(*words)
    with (
        mock.patch("gc.freeze"),  # or the tests' garbage would stay for good
        redirect_stdout(_Captured()) as output,
        redirect_stderr(_Captured()) as errors,
    ):
        try:
            status = main([str(word) for word in words])
        except SystemExit as leaving:
            status = leaving.code or 0
    assert "internal error" not in errors.getvalue()
    return subprocess.CompletedProcess(words, status, output.getvalue(), errors.getvalue())


def cli(daemon, *words):
    with mock.patch.dict(os.environ, LEDD_ROOT=str(daemon.root)):
        return ledd(*words)
