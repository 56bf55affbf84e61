import shutil
import subprocess
import sys

import pytest

from support import REPO, sample


@pytest.mark.parametrize(
    ("module", "upwards"), sample([("ports/i2c", "chips.i2c"), ("log", "linux.loop")], 1)
)
def test_an_import_that_runs_upwards_fails_the_lint(tmp_path, module, upwards):
    shutil.copytree(REPO / "ledd", tmp_path / "ledd", ignore=shutil.ignore_patterns("*.pyc"))
    shutil.copy(REPO / "pyproject.toml", tmp_path)
    with open(tmp_path / f"ledd/{module}.py", "a") as file:
        file.write(f"import ledd.{upwards}\n")
    command = [sys.executable, "-c", "from importlinter.cli import lint_imports_command as c; c()"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and f"-> ledd.{upwards}" in done.stdout
