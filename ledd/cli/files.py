"""The commands that only read or write files: get, set, dim, reload, suspend and resume."""

import os
import re
import time
from argparse import Namespace

from ledd.cli.client import Client
from ledd.errors import LeddError, Refused, UsageError
from ledd.policy import colors, steps
from ledd.policy.ladder import Ladder
from ledd.text import printable, quote

_NO_STEPS = "the running daemon is older than this command, and has no step file: restart it"
_SUSPEND_PATIENCE_S = 3  # a stuck chip must not keep the machine from sleeping
# Names of files that people guess, and whose nearest in spelling is another thing.
_GUESSED_FILES = {
    "level": "use brightness",
    "current": "use brightness; currents_ua lists the current at each level",
    "blink": "use trigger=timer delay_on=500 delay_off=500",
    "fade": "use ramp_up and ramp_down, in ms",
    **dict.fromkeys(colors.KEYS, "a colour LED has multi_intensity, a level per colour"),
}
_DISPLAY_FILES = ("bl_power", "actual_brightness", "scale", "type")


def get(options: Namespace) -> None:
    client = Client(options.root)
    folder = client.folder(options.led)
    file = options.file or steps.MAIN_FILES[_kind(folder)]
    _refuse_if_guessed(client, folder, file)
    text = client.read(folder, file)
    print("\n".join(map(printable, text.split("\n"))))


def set_(options: Namespace) -> None:
    client = Client(options.root)
    folder = client.folder(options.led)
    # The parser put a space before a word such as -10%.
    words = [word[1:] if re.match(" -[0-9]", word) else word for word in options.words]
    writes = _writes(words)
    with client.turn():
        for named, value in writes:
            if named in colors.KEYS and client.has(folder, "multi_index"):
                _set_color(client, folder, value, is_alone=len(writes) == 1)
            else:
                _set_one(client, folder, named, value)


def _set_color(client: Client, folder: str, color: str, is_alone: bool) -> None:
    """Change the colour. With no other write, light an LED that is off, or nothing would show."""
    top = client.number(folder, "max_brightness")
    index = client.read(folder, "multi_index").split()
    client.write(folder, "multi_intensity", colors.as_multi_intensity(color, index, top))

    has_trigger = "[none]" not in client.read(folder, "trigger").split()
    if is_alone and not has_trigger and not client.number(folder, "brightness"):
        client.write(folder, "brightness", str(top))


def _set_one(client: Client, folder: str, named: str | None, value: str) -> None:
    """Write to the file that was `named`, or else to the one that the value is meant for."""
    file = steps.file_for(_kind(folder), named, value)
    _refuse_if_guessed(client, folder, file)
    is_implied_step = file == "step" and named != "step"
    if is_implied_step and _has_only_brightness(client, folder):
        client.write(folder, "brightness", str(_level_after(client, folder, value)))
    elif file == "step" and _predates_steps(client, folder):
        raise LeddError(_NO_STEPS)
    else:
        client.write(folder, file, value)


def _refuse_if_guessed(client: Client, folder: str, file: str) -> None:
    """Refuse a file that an LED does not have, if what was meant by it can be told."""
    kind, _, name = folder.partition("/")
    if kind != "leds" or client.has(folder, file):
        return
    display = f"backlight/{name}"
    if file in _GUESSED_FILES:
        advice = _GUESSED_FILES[file]
    elif file in _DISPLAY_FILES and client.has(display, file):
        advice = f"name {display} instead, which has it"
    elif file in _DISPLAY_FILES:
        advice = "only a display has it, which is an LED with backlight = true in the config"
    else:
        return
    raise LeddError(f"{folder} has no file {quote(file)}: {advice}")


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


def _kind(folder: str) -> str:
    return folder.partition("/")[0]


def _writes(words: list[str]) -> list[tuple[str | None, str]]:
    """Each file and its value. The file is None where the command names none."""
    if "=" not in words[0]:
        is_all_value = len(words) == 1 or words[0].lower() == "cycle"
        if is_all_value:
            return [(None, " ".join(words))]
        return [(words[0], " ".join(words[1:]))]
    if not all("=" in word for word in words):
        raise UsageError("write each as FILE=VALUE, with quotes round a value that has spaces")
    pairs = (word.split("=", 1) for word in words)
    return [(file, value) for file, value in pairs]


def _predates_steps(client: Client, folder: str) -> bool:
    return _kind(folder) in steps.KINDS_WITH_STEPS and not client.has(folder, "step")


def _has_only_brightness(client: Client, folder: str) -> bool:
    """Whether we may write `brightness` but not `step`, as with an older daemon or an ACL."""
    path = f"{client.root}/{folder}"
    return not os.access(f"{path}/step", os.W_OK) and os.access(f"{path}/brightness", os.W_OK)


def _level_after(client: Client, folder: str, value: str) -> int:
    """Work out a step here, as far as the files tell how."""
    step = steps.parse(value)
    if step.action == "toggle" and _predates_steps(client, folder):
        raise LeddError(_NO_STEPS)
    if step.action == "toggle":
        raise Refused(f"toggle needs permission to write to {client.root}/{folder}/step")
    led = f"leds/{folder.partition('/')[2]}"
    top = client.number(led, "max_brightness")
    floor = client.number(led, "step_floor") if client.has(led, "step_floor") else 0
    level = min(client.number(led, "brightness"), top)
    return Ladder(top, top, floor).level_after(step, level)
