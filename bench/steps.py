"""Counts the races that end on a wrong level, when four shells each write 25 steps at once.

steps.py [RACES]    1,000 by default, with `>` and then with `>>`
"""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

CONFIG = 'chip.c = { type = "max8831", bus = 1 }\nled.l = { chip = "c", channel = 1 }'
RACE = """
echo 10 > brightness
for _ in 1 2 3 4; do
    (for _ in $(seq 25); do echo +1 {redirect} step; done) &
done
wait
cat brightness
"""
RIGHT_LEVEL = 110
PAUSE_S = 0.15  # so that the daemon has forgotten one race when the next begins


def errors_of(folder, redirect, races):
    """How often the level was off by each amount."""
    errors = Counter()
    for _ in range(races):
        time.sleep(PAUSE_S)
        script = RACE.format(redirect=redirect)
        level = int(subprocess.check_output(["sh", "-ec", script], cwd=folder / "run/leds/l"))
        if level != RIGHT_LEVEL:
            errors[level - RIGHT_LEVEL] += 1
    return errors


def main(races):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as name:
        folder = Path(name)
        (folder / "ledd.toml").write_text(CONFIG)
        options = ["--config", "ledd.toml", "--root", "run"]
        command = [sys.executable, "-m", "ledd", "run", "--simulate", *options]
        with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE) as daemon:
            try:
                daemon.stderr.readline()
                for redirect in (">", ">>"):
                    errors = errors_of(folder, redirect, races)
                    print(f"{redirect:2}  {errors.total()} of {races} wrong: {dict(errors)}")
            finally:
                daemon.terminate()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
