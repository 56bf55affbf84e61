"""Breaks source files in one small way at a time, and lists the breakages that no test notices.

    .venv/bin/python tests/breakages.py ledd/tree/loan.py tests/tree/test_scripted_loans.py

Source files or folders come first. From the first word that begins with `tests`, all goes to
pytest. `FILE:10-40` breaks only those lines. A survivor calls for a test, or for less code.

It works on a temporary copy of the project, which the daemons that tests start use too. Each run
is forked from this process, so pytest is imported only once. A run that hangs counts as caught.
"""

import argparse
import ast
import copy
import gc
import importlib.util
import os
import select
import shutil
import signal
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import hypothesis
import pyfakefs.pytest_plugin  # noqa: F401 (or each run would import it)
import pytest

REPO = Path(__file__).resolve().parents[1]
NOT_COPIED = shutil.ignore_patterns(".git", ".venv*", ".*_cache", "__pycache__", "build")
OPTIONS = ["-xq", "--tb=line", "--assert=plain", "-pno:cacheprovider", "-pno:hypothesispytest"]
# An order is moved by one, since the breakage that negates its condition is made anyway.
SWAPS = {
    ast.Lt: ast.LtE,
    ast.LtE: ast.Lt,
    ast.Gt: ast.GtE,
    ast.GtE: ast.Gt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
    ast.Is: ast.IsNot,
    ast.IsNot: ast.Is,
    ast.In: ast.NotIn,
    ast.NotIn: ast.In,
}
SIMPLE_STATEMENTS = (
    ast.Assign,
    ast.AugAssign,
    ast.Expr,
    ast.Return,
    ast.Raise,
    ast.Break,
    ast.Continue,
    ast.Delete,
)


class Breakage(NamedTuple):
    line: int
    what: str
    source: str  # the whole file, broken


def changes(node):
    """Each way to break this node: the part to replace, its replacement, and a description."""
    if isinstance(node, ast.If | ast.IfExp | ast.While):
        conditions = [node.test]
    elif isinstance(node, ast.comprehension):
        conditions = node.ifs
    else:
        conditions = []
    for condition in conditions:
        yield condition, ast.UnaryOp(ast.Not(), condition), f"negate `{brief(condition)}`"

    if isinstance(node, ast.BoolOp):
        for operand in node.values:
            rest = [each for each in node.values if each is not operand]
            shorter = ast.BoolOp(node.op, rest) if len(rest) > 1 else rest[0]
            yield node, shorter, f"drop the operand `{brief(operand)}`"
    elif isinstance(node, ast.Compare):
        for index, operator in enumerate(node.ops):
            swapped = copy.deepcopy(node)
            swapped.ops[index] = SWAPS[type(operator)]()
            yield node, swapped, f"`{brief(node)}` becomes `{brief(swapped)}`"
    elif isinstance(node, ast.Constant) and isinstance(node.value, int):
        other = not node.value if isinstance(node.value, bool) else node.value + 1
        yield node, ast.Constant(other), f"{node.value} in column {node.col_offset} becomes {other}"
    elif isinstance(node, SIMPLE_STATEMENTS):
        is_docstring = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        if not is_docstring:
            yield node, ast.Pass(), f"drop `{brief(node)}`"


def brief(node):
    return ast.unparse(node)[:80]


def breakages(source, lines):
    tree = ast.parse(source)
    found = []
    for node in ast.walk(tree):
        for old, new, what in changes(node):
            if old.lineno not in lines:
                continue
            # deepcopy takes what its memo has for an object in place of a copy of it.
            broken = copy.deepcopy(tree, memo={id(old): new})
            found.append(Breakage(old.lineno, what, ast.unparse(broken)))
    return sorted(found)


class KillersFirst:
    """A pytest plugin. A test that caught one breakage is likely to catch its neighbour."""

    def __init__(self, record):
        self.record = record

    def pytest_collection_modifyitems(self, items):
        rank = {name: at for at, name in enumerate(self.record.read_text().splitlines())}
        items.sort(key=lambda item: -rank.get(item.nodeid, -1))

    def pytest_runtest_logreport(self, report):
        if report.failed:
            with self.record.open("a") as record:
                print(report.nodeid, file=record)


def passes(tests, top, timeout_s):
    """Run the tests in a child, as far as the first failure. Its output goes to `top`/output."""
    sys.stdout.flush()
    gc.freeze()  # pytest collects garbage as it ends, and need not walk what was here before
    pid = os.fork()
    if not pid:
        status = 1
        try:
            os.setsid()
            with open(top / "output", "w") as output:
                os.dup2(output.fileno(), 1)
                os.dup2(output.fileno(), 2)
            words = [*OPTIONS, f"--basetemp={top}/tmp", *tests]
            status = pytest.main(words, plugins=[KillersFirst(top / "killers")])
            sys.stdout.flush()
        finally:
            os._exit(status)
    child = os.pidfd_open(pid)
    try:
        select.select([child], [], [], timeout_s)
    finally:
        os.close(child)
        with suppress(ProcessLookupError):
            os.killpg(pid, signal.SIGKILL)  # with any daemon that it left running
    return os.waitpid(pid, 0)[1] == 0


def rewrite(path, source):
    path.write_text(source)
    # Python would trust old byte code if the size and the second were the same.
    Path(importlib.util.cache_from_source(path)).unlink(missing_ok=True)


def targets(words):
    """Each file to break, from the top of the project, with the lines that are wanted."""
    for word in words:
        name, _, span = word.partition(":")
        first, _, last = span.partition("-")
        lines = range(int(first), int(last or first) + 1) if span else range(sys.maxsize)
        path = Path(name).resolve()
        for file in sorted(path.rglob("*.py")) if path.is_dir() else [path]:
            yield file.relative_to(REPO), lines


def try_all(files, tests, top, timeout_s):
    """Print the survivors and the totals. Gives how many survived."""
    began = time.monotonic()
    if not passes(tests, top, timeout_s=None):
        sys.exit(f"The tests fail with nothing broken:\n{(top / 'output').read_text()}")
    timeout_s = timeout_s or 3 * (time.monotonic() - began) + 2  # room for a busy machine

    tried = survived = 0
    for file, lines in files:
        source = file.read_text()
        for breakage in breakages(source, lines):
            rewrite(file, breakage.source)
            tried += 1
            if passes(tests, top, timeout_s):
                survived += 1
                print(f"{file}:{breakage.line}: {breakage.what}")
        rewrite(file, source)
    print(f"{tried} tried, {survived} survived, in {time.monotonic() - began:.0f} s")
    return survived


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--timeout", type=float, help="seconds for a run; default: 3 clean runs")
    parser.add_argument("words", nargs=argparse.REMAINDER, metavar="SOURCE... TEST...")
    arguments = parser.parse_args()
    words = arguments.words
    split = next((at for at, word in enumerate(words) if word.startswith("tests")), 0)
    if not split:
        parser.error("name the source files, and then the tests")
    files = list(targets(words[:split]))

    # That a property fails is enough. To shrink its example would take most of the time.
    phases = [hypothesis.Phase.explicit, hypothesis.Phase.generate]
    hypothesis.settings.register_profile("no shrinking", phases=phases)
    hypothesis.settings.load_profile("no shrinking")

    with tempfile.TemporaryDirectory(prefix="breakages-") as name:
        top = Path(name)
        top.chmod(0o755)  # some tests run ledd as another user
        (top / "killers").touch()
        project = shutil.copytree(REPO, top / "project", symlinks=True, ignore=NOT_COPIED)
        os.chdir(project)
        sys.path[0] = os.environ["PYTHONPATH"] = str(project)
        sys.dont_write_bytecode = False
        return 1 if try_all(files, words[split:], top, arguments.timeout) else 0


if __name__ == "__main__":
    sys.exit(main())
