import re
from itertools import product

import pytest

from ledd.tree.states import Ledger
from scripted import Script
from support import REPO


@pytest.fixture
def script(folder, monkeypatch):
    script = Script(folder, monkeypatch)
    yield script.start()
    script.finish()


@pytest.fixture
def relaxed(folder, monkeypatch):
    script = Script(folder, monkeypatch, is_relaxed=True)
    yield script.start()
    script.finish()


def documented_transitions():
    section = (REPO / "docs/tree.md").read_text().partition("## States")[2].partition("\n## ")[0]
    rows = re.findall(r"^\| ([A-Z, ]+) \| ([A-Z, ]+) \|", section, re.MULTILINE)
    return {pair for old, new in rows for pair in product(old.split(", "), new.split(", "))}


@pytest.fixture(autouse=True)
def only_documented_transitions(monkeypatch):
    made, move = set(), Ledger.move

    def noting(ledger, inode, state, now):
        if state is not inode.state:
            made.add((inode.state.name, state.name))
        move(ledger, inode, state, now)

    monkeypatch.setattr(Ledger, "move", noting)
    yield
    assert made <= documented_transitions()


@pytest.fixture(params=["script", "relaxed"])
def either(request):
    return request.getfixturevalue(request.param)
