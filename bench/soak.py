"""A million mixed writes. Fails if descriptors or memory grow after the first tenth."""

import sys
import time

from harness import Daemon, board, counting_loop

ROUNDS = 10
SPARES = 8  # inodes that the tree keeps open
EVENT = '[event.e]\nled = "0-1"\nblink = [100, 100]\ntimeout_s = 1\n'
# 10 writes each turn.
MIXED = """
for i in $(seq 1000); do
    echo timer > trigger; echo $i > delay_on; echo bad$i > brightness
    echo pattern > trigger; echo 0 $i 9 $i > pattern; read v < pattern
    echo 1 > ../../events/e/active; echo pid=$$ > ../../events/e/hold
    echo 0 > ../../events/e/active; printf $i > ramp_up; echo 0 > brightness
done
"""

with Daemon(board() + EVENT, is_timed=False) as daemon:
    seen = []
    for done in range(1, ROUNDS + 1):
        daemon.sh(MIXED + counting_loop(90_000))
        time.sleep(1)
        seen.append((daemon.status("VmRSS"), daemon.descriptors()))
        print(
            f"{done * 100_000:>9} writes: {seen[-1][0]} kB, {seen[-1][1]} descriptors", flush=True
        )
sys.exit(any(kb > seen[0][0] + 256 or count > seen[0][1] + SPARES for kb, count in seen))
