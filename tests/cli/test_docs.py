"""The docs' examples are run, and their links followed."""

import os
import re
import shlex
import sys

import pytest

from in_process import ledd
from support import REPO

PAGES = [REPO / "README.md", *sorted((REPO / "docs").rglob("*.md"))]
HANDHELD = (REPO / "config/handheld.toml").read_text()


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def write_drop_ins(folder, page):
    (folder / "ledd.toml.d").mkdir()
    for number, text in enumerate(blocks(page, "toml")):
        (folder / f"ledd.toml.d/{number:02}.toml").write_text(text)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "toml")], ids=lambda p: p.name)
def test_config_examples_are_valid(folder, page):
    (folder / "ledd.toml").write_text("" if page.name == "README.md" else HANDHELD)
    write_drop_ins(folder, page)
    done = ledd("check", "--config", folder / "ledd.toml")
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("name", ["recipes.md", "events.md", "commands.md"])
def test_shell_examples_do_what_they_say(start, folder, name):
    page = REPO / "docs" / name
    write_drop_ins(folder, page)
    daemon = start(HANDHELD)
    command = f'ledd() {{ {shlex.quote(sys.executable)} -m ledd "$@"; }}\n'
    for script in blocks(page, "sh"):
        output = daemon.sh(
            command + script.replace("/run/ledd", str(daemon.root)),
            env={**os.environ, "LEDD_ROOT": str(daemon.root)},
        )
        for promised in re.findall(r"^cat .*# (.*)", script, re.M):
            assert promised in output.splitlines()
    assert daemon.log.count("refused") == page.read_text().count("refused")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]
