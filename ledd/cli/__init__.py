"""The `ledd` command. Each subcommand is imported only when it runs, to keep start-up short.

`parser.py` lists the commands, and names the function that runs each. Those that talk to the
daemon do so through `client.py`.
"""

import gc
import os
import sys
from importlib import import_module
from io import TextIOWrapper

from ledd.cli.parser import parse
from ledd.errors import LeddError
from ledd.text import printable

INTERRUPTED = 130  # the exit status that a shell reports after Ctrl-C


def main(argv: list[str] | None = None) -> int:
    """Run one command, and return its exit status. Any error becomes a message."""
    if isinstance(sys.stdout, TextIOWrapper):  # a name need not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        options = parse(sys.argv[1:] if argv is None else argv)
        name, function = options.handler.split(":")
        status: int | None = getattr(_load(name), function)(options)
        sys.stdout.flush()
        return status or 0
    except LeddError as error:
        return _fail(error.problems, error.exit_status)
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        # The reader has had enough, as `head` has. Python's last flush must not fail too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        cause = error.strerror or str(error)
        return _fail([f"{error.filename}: {cause}" if error.filename else cause], 1)
    except ModuleNotFoundError as error:
        package = str(error.name).partition(".")[0]
        return _fail([f"this needs the Python package {package}: install it"], 1)
    except Exception as error:
        if os.environ.get("LEDD_DEBUG"):
            raise
        return _fail([f"internal error, {error!r}: set LEDD_DEBUG=1 to see where"], 1)


def _load(name: str) -> object:
    gc.disable()  # importing makes no garbage, so looking for it only delays the start
    try:
        return import_module(f"ledd.cli.{name}")
    finally:
        gc.freeze()
        gc.enable()


def _fail(lines: list[str], status: int) -> int:
    for line in lines:
        print(f"ledd: {printable(line)}", file=sys.stderr)
    return status
