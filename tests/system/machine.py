"""The guest, as an administrator and a user see it."""

import subprocess
import time
from pathlib import Path

from evdev import UInput, ecodes

CONFIG = Path("/etc/ledd/ledd.toml")
ADAPTER = "SMBus stub driver"


def run(script, user="root", check=True):
    command = ["runuser", "-u", user, "--", "sh", "-ec", script]
    done = subprocess.run(command, cwd="/", capture_output=True, text=True, timeout=180)
    assert not check or done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip() if check else done


def member(script):
    """As an unprivileged member of the group leds, in the tree."""
    return run(f"cd /run/ledd/leds; {script}", user="member")


def wait_for(condition, timeout=60):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, run("journalctl -u ledd -n 30 -o cat")
        time.sleep(0.05)
    return True


def stub_bus():
    return next(path.name.removeprefix("i2c-") for path in Path("/sys/class/i2c-dev").iterdir())


def register(number, address=0x4D):
    return int(run(f"i2cget -y {stub_bus()} {address} {number}"), 16)


def give_the_stub_an_id():
    run(f"i2cset -y {stub_bus()} 0x4d 0x39 0x07")


def is_enabled(channel):
    return bool(register(0x00) & 1 << channel - 1)


def level(channel):
    return is_enabled(channel) * (register(0x0A + channel) + 1)


def read(name):
    return Path("/run/ledd", name).read_text().strip()


def kernel(folder, name):
    return (folder / name).read_text().strip()


def trigger(folder):
    return kernel(folder, "trigger").partition("[")[2].partition("]")[0]


def plug_in_a_keyboard():
    lights = [ecodes.LED_NUML, ecodes.LED_CAPSL, ecodes.LED_SCROLLL]
    keyboard = UInput({ecodes.EV_KEY: [ecodes.KEY_A], ecodes.EV_LED: lights})
    run("udevadm settle")
    return keyboard


def unit(name):
    return run(f"systemctl show --value -p {name} ledd")


def wake_ups(seconds):
    def count():
        texts = [path.read_text() for path in Path(f"/proc/{pid}/task").glob("*/status")]
        return sum(int(t.partition("\nvoluntary_ctxt_switches:")[2].split()[0]) for t in texts)

    pid = unit("MainPID")
    before = count()
    time.sleep(seconds)
    return count() - before


def traced(event, action):
    """The lines that the kernel's trace has for this event during the action."""
    tracing = Path("/sys/kernel/tracing")
    (tracing / "trace").write_text("")
    (tracing / f"events/{event}/enable").write_text("1")
    action()
    (tracing / f"events/{event}/enable").write_text("0")
    return [line for line in (tracing / "trace").read_text().splitlines() if line[0] != "#"]


def serve(config):
    """Start the shipped unit afresh on this config."""
    run("systemctl stop ledd; rm -rf /run/ledd /var/lib/ledd/*")
    CONFIG.write_text(config)
    run("systemctl start ledd")


def handheld():
    example = Path("/usr/local/share/doc/ledd/handheld.toml").read_text()
    return example.replace("bus = 1 ", f'bus = "{ADAPTER}" ').replace("8000", "3000")
