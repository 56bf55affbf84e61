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

from ledd.cli import status
from ledd.cli.client import Client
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

[led.keypad]
chip = "main"
channel = 4
default_trigger = "input-events"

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

_TOUR = (
    ("Turn the backlight on: the current first, then the enable bits.", "backlight",
     "echo 64 > leds/backlight/brightness"),
    ("A change of level is one write, and a repeat is none.", "backlight",
     "echo 80 > leds/backlight/brightness", "echo 80 > leds/backlight/brightness"),
    ("As in sysfs, a level is clamped, and the very next read shows it.", "backlight",
     "echo 999 > leds/backlight/brightness; cat leds/backlight/brightness"),
    ("A bad value changes nothing, and the error file says why.", "backlight",
     "echo bright > leds/backlight/brightness; cat leds/backlight/error"),
    ("The kernel's timer trigger. The chip can time this blink, so ledd goes to sleep.", "status",
     "echo timer > leds/status/trigger", "echo 2000 > leds/status/delay_off"),
    ("A keypress fades the keypad in. More typing costs nothing.", "keypad",
     "echo KEY_A > daemon/keypress", "echo KEY_B > daemon/keypress"),
    ("A message arrives, and its event takes the LED over.", "status",
     "echo 1 > events/message/active"),
    ("A low battery has the higher priority, and pre-empts it.", "status",
     "echo 1 > events/battery-low/active"),
    ("When that ends the message returns...", "status",
     "echo 0 > events/battery-low/active"),
    ("...and last of all your own blink.", "status",
     "echo 0 > events/message/active"),
)  # fmt: skip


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
        for words, led, *commands in _TOUR:
            print(f"\n# {words}")
            for command in commands:
                print(f"$ {command}", flush=True)
                subprocess.run(["sh", "-c", command], cwd=root, check=True)
                client.write("chips/main", "simulator", "show")  # returns once the write is applied
                writes = [line.split(None, 2)[2] for line in transfers if " write " in line]
                print("".join(f"    bus: {line}" for line in writes or ["nothing\n"]), end="")
            name, bar, level, ma, _, run_by, owner, _ = status.row(status.read_led(client, led))
            runner = "" if run_by == "-" else f", run by the {run_by}"
            print(f"    {name} {bar} {level}, {ma} mA, owner {owner}{runner}")
    print(f"\nTo keep one running to play with:\n    {_own_command()} demo --keep")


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
