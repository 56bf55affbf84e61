"""`ledd demo`: a real daemon on a simulated chip, driven by a real shell."""

import os
import shlex
import signal
import subprocess
import sys
import tempfile
import time
from argparse import Namespace
from contextlib import suppress
from typing import NamedTuple

from ledd.cli import status
from ledd.cli.client import Client
from ledd.errors import LeddError
from ledd.linux.claims import is_served

_CONFIG = """
[chip.main]
type = "max8831"
bus = 1

[led.backlight]
chip = "main"
channel = [1, 2]
max_current_ma = 20
backlight = true

[led.keypad]
chip = "main"
channel = 4
default_trigger = "input-events"
trigger_settings = { idle_ms = 60000 }

[led.status]
chip = "main"
channel = 3

[event.message]
led = "status"
pattern = "breathe"

[event.battery-low]
led = "status"
brightness = 8
blink = [256, 4096]
priority = 80

[input]
device = "no real keyboard"
"""


class _Scene(NamedTuple):
    caption: str
    commands: list[str]
    led: str  # the one to show afterwards
    expected: str  # what its description has to hold


_TOUR = (
    _Scene(
        caption="Turn the backlight on: the current first, then the enable bits.",
        commands=["echo 64 > leds/backlight/brightness"],
        led="backlight",
        expected="64/107",
    ),
    _Scene(
        caption="A change of level is one write, and a repeat is none.",
        commands=["echo 80 > leds/backlight/brightness", "echo 80 > leds/backlight/brightness"],
        led="backlight",
        expected="80/107",
    ),
    _Scene(
        caption="As in sysfs, a level is clamped, and the very next read shows it.",
        commands=["echo 999 > leds/backlight/brightness; cat leds/backlight/brightness"],
        led="backlight",
        expected="107/107",
    ),
    _Scene(
        caption="A bad value changes nothing, and the error file says why.",
        commands=["echo bright > leds/backlight/brightness; cat leds/backlight/error"],
        led="backlight",
        expected="107/107",
    ),
    _Scene(
        caption="The kernel's timer trigger. The chip can time this blink, so ledd goes to sleep.",
        commands=["echo timer > leds/status/trigger", "echo 2000 > leds/status/delay_off"],
        led="status",
        expected="run by the chip",
    ),
    _Scene(
        caption="A keypress fades the keypad in. More typing costs nothing.",
        commands=["echo KEY_A > daemon/keypress", "echo KEY_B > daemon/keypress"],
        led="keypad",
        expected="5.00 mA",
    ),
    _Scene(
        caption="A message arrives, and its event takes the LED over.",
        commands=["echo 1 > events/message/active"],
        led="status",
        expected="owner message",
    ),
    _Scene(
        caption="A low battery has the higher priority, and pre-empts it.",
        commands=["echo 1 > events/battery-low/active"],
        led="status",
        expected="owner battery-low",
    ),
    _Scene(
        caption="When that ends, here by a time-out, the message returns...",
        commands=["echo for=300 > events/battery-low/hold; sleep 0.4"],
        led="status",
        expected="owner message",
    ),
    _Scene(
        caption="...and last of all your own blink.",
        commands=["echo 0 > events/message/active"],
        led="status",
        expected="owner user",
    ),
    _Scene(
        caption="Night mode dims all but the backlight, and the chip goes on blinking.",
        commands=["echo 10 > master/percent"],
        led="status",
        expected="3/32",
    ),
)
_PATIENCE_S = 5


def demo(options: Namespace) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="ledd-demo-", dir=memory) as folder:
        config = f"{folder}/ledd.toml"
        root = f"{folder}/run"
        trace = f"{folder}/trace"
        with open(config, "w", encoding="utf-8") as file:
            file.write(_CONFIG)
        command = ["run", "--simulate", "--config", config, "--root", root, "--trace", trace]
        with open(f"{folder}/log", "w+", encoding="utf-8") as log:
            daemon = subprocess.Popen([sys.executable, "-m", "ledd", *command], stderr=log)
            try:
                while not is_served(root):
                    if daemon.poll() is not None:
                        log.seek(0)
                        raise LeddError(f"the daemon did not start: {log.read().strip()}")
                    time.sleep(0.01)
                if options.keep:
                    _keep(daemon, root, trace)
                else:
                    _tour(root, trace)
            finally:
                daemon.terminate()
                daemon.wait()


def _tour(root: str, trace: str) -> None:
    client = Client(root)
    print(f"ledd is running on a simulated MAX8831. These commands run in {root}.")
    with open(trace, encoding="utf-8") as transfers:
        transfers.read()  # skip those of the start
        for scene in _TOUR:
            print(f"\n# {scene.caption}")
            for command in scene.commands:
                print(f"$ {command}", flush=True)
                subprocess.run(["sh", "-c", command], cwd=root, check=True)
                status.read_led(client, scene.led)  # returns once the write is applied
                writes = [line.split(None, 2)[2] for line in transfers if " write " in line]
                print("".join(f"    bus: {line}" for line in writes or ["nothing\n"]), end="")
            print(f"    {_confirmed(client, scene.led, scene.expected)}")
    print(f"\nTo keep one running to play with:\n    {_own_command()} demo --keep")


def _confirmed(client: Client, led: str, expected: str) -> str:
    """The LED in words. It has to be as the tour says, and lit on the simulated chip."""
    give_up = time.monotonic() + _PATIENCE_S
    while True:
        shown = _in_words(client, led)
        # Ask the chip only then, as that is a write, which would wake a daemon whose timer failed.
        if expected in shown and _is_lit_on_chip(client, led):
            return shown
        if time.monotonic() > give_up:
            raise LeddError(
                f'that did not happen: it should be lit with "{expected}", and is {shown}'
            )
        time.sleep(0.05)


def _in_words(client: Client, led: str) -> str:
    row = status.row(status.read_led(client, led))
    runner = "" if row.run_by == "-" else f", run by the {row.run_by}"
    return f"{row.name} {row.bar} {row.level}, {row.ma} mA, owner {row.owner}{runner}"


def _is_lit_on_chip(client: Client, led: str) -> bool:
    """Whether its first channel is on. The MAX8831's register 0x00 has a bit for each, from 1."""
    client.write("chips/main", "simulator", "show")
    registers = client.read("chips/main", "simulator")
    enabled = int(registers.partition("0x00 ")[2][:4], 16)
    channel = client.number(f"leds/{led}", "channels")
    return bool(enabled & (1 << (channel - 1)))


def _keep(daemon: "subprocess.Popen[bytes]", root: str, trace: str) -> None:
    print(
        "ledd is running on a simulated MAX8831. In another terminal:\n\n"
        f"    export LEDD_ROOT={shlex.quote(root)}\n"
        "    echo 64 > $LEDD_ROOT/leds/backlight/brightness\n"
        "    echo heartbeat > $LEDD_ROOT/leds/status/trigger\n"
        f"    {_own_command()} watch\n"
        f"    tail -f {shlex.quote(trace)}\n\n"
        "Ctrl-C stops it.",
        flush=True,
    )
    with suppress(KeyboardInterrupt):
        daemon.wait()


def _own_command() -> str:
    if sys.argv[0].endswith("__main__.py"):
        return f"{shlex.quote(sys.executable)} -m ledd"
    return shlex.quote(os.path.abspath(sys.argv[0]))
