"""Commands that read or write one file."""

import re
import time
from argparse import Namespace

from ledd.cli import steps
from ledd.cli.client import Client
from ledd.errors import LeddError, Refused, UsageError
from ledd.text import printable

_MAIN_FILES = {"leds": "brightness", "events": "active", "chips": "status", "daemon": "mode"}
_MAIN_FILES |= {"backlight": "brightness", "master": "percent"}
_SUSPEND_PATIENCE_S = 3


def get(options: Namespace) -> None:
    client = Client(options.root)
    folder = client.folder(options.led)
    text = client.read(folder, options.file or _main_file(folder))
    print("\n".join(map(printable, text.split("\n"))))


def set_(options: Namespace) -> None:
    client = Client(options.root)
    folder = client.folder(options.led)
    words = [word[1:] if re.match(" -[0-9]", word) else word for word in options.words]
    with client.turn():
        for file, value in _writes(words, _main_file(folder)):
            if file == "brightness" and (step := steps.parse(value)):
                led, names = (
                    f"leds/{folder.partition('/')[2]}",
                    (file, "max_brightness", "step_floor"),
                )
                value = str(steps.level_after(*step, *(client.number(led, name) for name in names)))
            client.write(folder, file, value)


def dim(options: Namespace) -> None:
    client = Client(options.root)
    if options.percent is None:
        print(client.read("master", "percent"))
    elif options.percent.strip().startswith(("+", "-")):
        raise UsageError("give a percentage from 0 to 100, not a step")
    else:
        client.write("master", "percent", options.percent.strip().removesuffix("%"))


def reload(options: Namespace) -> None:
    try:
        Client(options.root).ensure("daemon", "reload", "1", is_done=lambda: True)
    except Refused as reason:
        raise Refused(str(reason).removeprefix('daemon: reload: refused "1": ')) from None


def suspend(options: Namespace) -> None:
    """Returns once each chip has taken its policy or gone offline, as the machine sleeps next."""
    client = Client(options.root)
    _set_suspended(client, "1")
    give_up = time.monotonic() + _SUSPEND_PATIENCE_S
    for chip in client.names("chips"):
        while client.read(f"chips/{chip}", "status") == "online" and time.monotonic() < give_up:
            time.sleep(0.01)


def resume(options: Namespace) -> None:
    _set_suspended(Client(options.root), "0")


def _set_suspended(client: Client, value: str) -> None:
    def is_done() -> bool:
        return client.read("daemon", "suspended").strip() == value

    if not client.ensure("daemon", "suspended", value, is_done):
        raise LeddError(f"daemon/suspended does not stay at {value}: another program writes to it")


def _main_file(folder: str) -> str:
    return _MAIN_FILES[folder.partition("/")[0]]


def _writes(words: list[str], main_file: str) -> list[tuple[str, str]]:
    if "=" not in words[0]:
        return [(words[0], " ".join(words[1:])) if words[1:] else (main_file, words[0])]
    if not all("=" in word for word in words):
        raise UsageError("write each as FILE=VALUE, with quotes round a value that has spaces")
    return [word.partition("=")[::2] for word in words]
