"""The Buildroot and Yocto recipes, as far as plain make and Python can take them."""

import ast
import re
import subprocess
import sys
import textwrap
from types import SimpleNamespace

import pytest

from ledd import __version__
from support import REPO

BUILDROOT = REPO / "packaging/buildroot/package/ledd"
YOCTO = (REPO / "packaging/yocto/ledd_git.bb").read_text()
SELECTS = re.findall(
    r"config (BR2_PACKAGE_LEDD_\w+)\n(?:\t.*\n)*?\tselect (\w+)",
    (BUILDROOT / "Config.in").read_text(),
)

# Which of Yocto's python3-* packages has a module, from OpenEmbedded's python3-manifest.json.
# Modules that are built into the interpreter count as core. Buildroot's python3 has all of these
# but unicodedata with no option set. ssl, zlib, curses, decimal and others would each need one.
MODULES = {
    "core": """
        __future__ _thread abc argparse array ast atexit binascii bisect codecs collections
        contextlib copy dataclasses enum errno fnmatch functools gc glob heapq importlib io
        itertools math operator os pathlib re select selectors shutil signal stat struct
        subprocess sys textwrap threading time traceback types typing unicodedata weakref
    """,
    "ctypes": "ctypes",
    "difflib": "difflib",
    "fcntl": "fcntl",
    "html": "html",
    "io": "_socket socket tempfile termios",
    "json": "json",
    "resource": "resource",
    "shell": "shlex",
    "stringold": "string",
    "terminal": "pty tty",
    "tomllib": "tomllib",
    "unixadmin": "grp pwd",
}


def make(*symbols):
    """Reads ledd.mk with these symbols set, and prints what it keeps out of the copy."""
    goal = "all: ; @echo $(LEDD_OVERRIDE_SRCDIR_RSYNC_EXCLUSIONS)"
    settings = [f"{symbol}=y" for symbol in symbols]
    command = ["make", "-s", "-f", BUILDROOT / "ledd.mk", "--eval", goal, "all", *settings]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(("option", "package"), SELECTS)
def test_buildroot_stops_when_a_select_was_dropped(option, package):
    name = package.removeprefix("BR2_PACKAGE_").lower().replace("_", "-")
    stopped = make("BR_BUILDING", option)
    assert stopped.returncode != 0
    assert f"{option} needs {name}" in stopped.stderr
    assert make("BR_BUILDING", option, package).returncode == 0
    assert make(option).returncode == 0  # as for menuconfig


@pytest.mark.parametrize(("option", "release"), [("I2C", "2025.05"), ("GPIO", "2026.02")])
def test_buildroot_names_the_release_that_drives_the_chip(option, release):
    assert release in make("BR_BUILDING", f"BR2_PACKAGE_LEDD_{option}").stderr


def test_buildroot_leaves_dist_out_of_the_copy():
    assert "--exclude /dist" in make("BR_BUILDING").stdout


def test_buildroot_has_no_executable_file():
    assert [path.name for path in BUILDROOT.iterdir() if path.stat().st_mode & 0o111] == []


def test_buildroot_indents_each_define_with_tabs():
    bodies = re.findall(r"(?ms)^define \w+\n(.*?)^endef", (BUILDROOT / "ledd.mk").read_text())
    lines = "".join(bodies).splitlines()
    assert lines and [line for line in lines if not line.startswith("\t")] == []


class SkipRecipe(Exception):
    pass


def parse_yocto(**settings):
    """Runs the recipe's anonymous function on its defaults and these settings."""
    variables = dict(re.findall(r'^(\w+) \?= "(.*)"', YOCTO, re.MULTILINE)) | settings
    body = re.search(r"^python __anonymous\(\) \{\n(.*?)^\}", YOCTO, re.MULTILINE | re.DOTALL)[1]
    bb = SimpleNamespace(parse=SimpleNamespace(SkipRecipe=SkipRecipe))
    exec(textwrap.dedent(body), {"bb": bb, "d": SimpleNamespace(getVar=variables.get)})


def test_yocto_skips_the_recipe_until_it_has_a_repository_and_a_commit():
    with pytest.raises(SkipRecipe, match="LEDD_REPO is not set"):
        parse_yocto()
    with pytest.raises(SkipRecipe, match="LEDD_COMMIT is not set"):
        parse_yocto(LEDD_REPO="example.org/ledd")
    parse_yocto(LEDD_REPO="example.org/ledd", LEDD_COMMIT="a" * 40)


def test_yocto_has_ledds_version():
    assert f'PV = "{__version__}+git"' in YOCTO


def imported_modules():
    for path in (REPO / "ledd").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                yield node.module


def test_the_recipes_bring_every_module_that_ledd_imports():
    imported = {name.partition(".")[0] for name in imported_modules()} & sys.stdlib_module_names
    packages = re.findall(r"python3-(\w+)", YOCTO.partition("RDEPENDS")[2])
    brought = {module for package in packages for module in MODULES.get(package, "").split()}
    assert "os" in imported
    assert imported - brought == set()
