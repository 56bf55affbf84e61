"""What a command advises a user who may not write to the tree."""

import grp
import subprocess
import sys

import pytest

from support import BOARD

AS_NOBODY = """
import grp, os, sys
import ledd.cli
ledd.cli.main()  # loads its modules, which another user may be unable to read
os.setgroups([])
os.setgid(65534)
os.setuid(65534)
sys.exit(ledd.cli.main())
"""


@pytest.mark.parametrize("gid", [0, 1])
def test_it_advises_a_group_but_never_roots(start, as_root, gid):
    group = grp.getgrgid(gid).gr_name
    daemon = start(BOARD + f'[event.message]\nled = "status"\n[daemon]\ngroup = "{group}"\n')
    command = [sys.executable, "-c", AS_NOBODY, "notify", "message", "--root", daemon.root]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert ("sudo" in done.stderr) == (gid == 0)
    assert (f"join the group {group}" in done.stderr) == (gid != 0)
