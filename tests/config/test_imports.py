"""The daemon reads its config before first light, so it imports only what that config needs."""

import subprocess
import sys

import pytest

from support import BOARD, REPO

HINTS = {
    "ledd.config.hints",
    "ledd.policy.meanings",
    "difflib",
}
FOR_SET = {"ledd.config.writes"}
RAISES = BOARD + '[event.e]\nled = "status"\n[rule.r]\nudev = "block"\nraise = "e"\n'
HANDHELD = (REPO / "config/handheld.toml").read_text()


@pytest.mark.parametrize(
    ("config", "needed"), [(RAISES, set()), (HANDHELD, FOR_SET)], ids=["without set", "with set"]
)
def test_a_right_config_imports_no_hints_and_only_set_imports_its_checks(tmp_path, config, needed):
    path = tmp_path / "ledd.toml"
    path.write_text(config)
    code = (
        "import sys\n"
        "from ledd.config.load import load\n"
        "load(sys.argv[1], look_up_keys=False)\n"
        "print(*sys.modules)\n"
    )
    imported = subprocess.check_output([sys.executable, "-c", code, path], cwd=REPO, text=True)
    assert set(imported.split()) & (HINTS | FOR_SET) == needed
