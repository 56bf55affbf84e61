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

from ledd.cli.client import Client
from ledd.cli.status import reading, table
from ledd.errors import LeddError
from ledd.linux.presence import is_served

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

# What to say, the LED to show and what its row has to hold, and the commands.
_TOUR = (
    ("Turn the backlight on: the current first, then the enable bits.", "backlight", "64/107",
     "echo 64 > leds/backlight/brightness"),
    ("A change of level is one write, and a repeat is none.", "backlight", "80/107",
     "echo 80 > leds/backlight/brightness", "echo 80 > leds/backlight/brightness"),
    ("As in sysfs, a level is clamped, and the very next read shows it.", "backlight", "107/107",
     "echo 999 > leds/backlight/brightness; cat leds/backlight/brightness"),
    ("A bad value changes nothing, and the error file says why.", "backlight", "107/107",
     "echo bright > leds/backlight/brightness; cat leds/backlight/error"),
    ("The kernel's timer trigger. The chip can time this blink, so ledd goes to sleep.", "status",
     "run by the chip", "echo timer > leds/status/trigger", "echo 2000 > leds/status/delay_off"),
    ("A keypress fades the keypad in. More typing costs nothing.", "keypad", "5.00 mA",
     "echo KEY_A > daemon/keypress", "echo KEY_B > daemon/keypress"),
    ("A message arrives, and its event takes the LED over.", "status", "owner message",
     "echo 1 > events/message/active"),
    ("A low battery has the higher priority, and pre-empts it.", "status", "owner battery-low",
     "echo 1 > events/battery-low/active"),
    ("When that ends, here by a time-out, the message returns...", "status", "owner message",
     "echo for=300 > events/battery-low/hold; sleep 0.4"),
    ("...and last of all your own blink.", "status", "owner user",
     "echo 0 > events/message/active"),
    ("Night mode dims all but the backlight, and the chip goes on blinking.", "status", "3/32",
     "echo 10 > master/percent"),
)  # fmt: skip
_PATIENCE_S = 5


def demo(options: Namespace) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="ledd-demo-", dir=memory) as folder:
        config, root, trace = (f"{folder}/{name}" for name in ("ledd.toml", "run", "trace"))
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
        transfers.read()
        for words, led, expected, *commands in _TOUR:
            print(f"\n# {words}")
            for command in commands:
                print(f"$ {command}", flush=True)
                subprocess.run(["sh", "-c", command], cwd=root, check=True)
                reading.read_led(client, led)  # returns once the write is applied
                writes = [line.split(None, 2)[2] for line in transfers if " write " in line]
                print("".join(f"    bus: {line}" for line in writes or ["nothing\n"]), end="")
            print(f"    {_confirmed(client, led, expected)}")
    print(f"\nTo keep one running to play with:\n    {_own_command()} demo --keep")


def _confirmed(client: Client, led: str, expected: str) -> str:
    """The LED in words. It has to be as the tour says, and lit on the simulated chip."""
    give_up = time.monotonic() + _PATIENCE_S
    while True:
        name, bar, level, ma, _, run_by, owner, _ = table.row(reading.read_led(client, led))
        runner = "" if run_by == "-" else f", run by the {run_by}"
        shown = f"{name} {bar} {level}, {ma} mA, owner {owner}{runner}"
        if expected in shown:  # only then, as a write would wake a daemon whose timer had failed
            client.write("chips/main", "simulator", "show")
            enabled = int(client.read("chips/main", "simulator").partition("0x00 ")[2][:4], 16)
            if enabled >> client.number(f"leds/{led}", "channels") - 1 & 1:
                return shown
        if time.monotonic() > give_up:
            raise LeddError(
                f'that did not happen: it should be lit with "{expected}", and is {shown}'
            )
        time.sleep(0.05)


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
