"""`ledd install`. It only writes files: starting anything is left to the user or the package."""

import os
import re
import sys
from argparse import Namespace
from pathlib import Path

from ledd.cli.install import manual
from ledd.cli.parser import DEFAULT_CONFIG
from ledd.errors import LeddError, UsageError
from ledd.linux.systemd import has_systemd
from ledd.text import printable

_PLACES = {
    "systemd/ledd.service": "lib/systemd/system/ledd.service",
    "systemd/ledd-sleep.service": "lib/systemd/system/ledd-sleep.service",
    "systemd/ledd-notify@.service": "lib/systemd/system/ledd-notify@.service",
    "systemd/ledd-hold@.service": "lib/systemd/system/ledd-hold@.service",
    "systemd/ledd-bridge.service": "lib/systemd/user/ledd-bridge.service",
    "systemd/ledd-notify-user@.service": "lib/systemd/user/ledd-notify@.service",
    "systemd/ledd.sysusers": "lib/sysusers.d/ledd.conf",
    "udev/70-ledd.rules": "lib/udev/rules.d/70-ledd.rules",
}
_PACKAGED_EXECUTABLE = "/usr/bin/ledd"  # which the units name as they ship
_PACKAGED_UNITS = ("/usr/lib/systemd/system/ledd.service", "/lib/systemd/system/ledd.service")
_EARLY = "lib/systemd/system/ledd.service.d/early.conf"
_NEXT = """
Next:
  1. Describe your board in {config}. There are examples in {prefix}/share/doc/ledd.
  2. {users}
  3. modprobe i2c-dev && ledd check && ledd selftest
  4. {start}
  5. usermod -aG leds USER, for each user who may write to /run/ledd"""
_OVERRIDES = """
ledd is also installed in /usr, as by a package. The files in /usr/local now override that one,
and its upgrades will not reach them. Remove them to go back to it."""
_WITH_SYSTEMD = {
    "users": "systemd-sysusers && udevadm control --reload && udevadm trigger --settle",
    "start": "systemctl daemon-reload && systemctl enable --now ledd",
}
_WITHOUT_SYSTEMD = {
    "users": "Create the group leds.",
    "start": "Have your init system start: ledd run",
}


def install(options: Namespace) -> None:
    prefix = (options.prefix or "/usr/local").rstrip("/")
    if options.prefix and not options.prefix.startswith("/"):
        raise UsageError("--prefix has to be an absolute path, such as /usr")
    executable = _executable(options, prefix)
    # A package's own units must not be overridden by copies that no upgrade would reach.
    has_package = any(map(os.path.exists, _PACKAGED_UNITS))
    is_packaged = executable == _PACKAGED_EXECUTABLE and has_package
    only_adds_early = options.early and is_packaged and not (options.destdir or options.prefix)
    files = {} if only_adds_early else _files(prefix, executable)
    if options.early:
        files[f"{prefix}/{_EARLY}"] = _text("systemd/early.conf", executable)

    os.umask(0o022)
    for place, text in files.items():
        _write(place, text, options.destdir or "")

    if not options.destdir and not only_adds_early:
        _say_what_comes_next(prefix, has_package)
    if executable.startswith(("/home/", "/root/", "/tmp/")):
        print(f"\nThe service cannot see {executable}: install ledd somewhere like /opt/ledd.")


def _say_what_comes_next(prefix: str, has_package: bool) -> None:
    """For someone who has just installed all of ledd on this very machine."""
    steps = _WITH_SYSTEMD if has_systemd() else _WITHOUT_SYSTEMD
    print(_NEXT.format(config=DEFAULT_CONFIG, prefix=printable(prefix), **steps))
    if has_package and prefix == "/usr/local":
        print(_OVERRIDES)


def _write(place: str, text: str, destdir: str) -> None:
    """Write one file, unless it is a config that is already there."""
    path = Path(f"{destdir}/{place.lstrip('/')}")
    if place == DEFAULT_CONFIG and os.path.lexists(path):
        print(printable(f"kept  {path}"))
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    except PermissionError:
        raise LeddError(f"no permission to write {path}: run as root, or use --destdir") from None
    print(printable(f"wrote {path}"))


def _files(prefix: str, executable: str) -> dict[str, str]:
    """The text of each file, by its place."""
    files = {f"{prefix}/{place}": _text(source, executable) for source, place in _PLACES.items()}
    for example in sorted((_data_folder() / "config").glob("*.toml")):
        files[f"{prefix}/share/doc/ledd/{example.name}"] = example.read_text("utf-8")
    files[f"{prefix}/share/man/man1/ledd.1"] = manual.man_page()
    files[f"{prefix}/share/bash-completion/completions/ledd"] = manual.bash_completion()
    files[DEFAULT_CONFIG] = files.pop(f"{prefix}/share/doc/ledd/starter.toml")
    return files


def _text(source: str, executable: str) -> str:
    return (_data_folder() / source).read_text("utf-8").replace(_PACKAGED_EXECUTABLE, executable)


def _executable(options: Namespace, prefix: str) -> str:
    if options.executable:
        path = str(options.executable)
    elif options.destdir and options.prefix:
        path = f"{prefix}/bin/ledd"
    elif sys.argv[0].endswith("__main__.py"):
        path = os.path.join(os.path.dirname(sys.executable), "ledd")
    else:
        path = os.path.abspath(sys.argv[0])
    if not re.fullmatch(r"/[\w/.+@:,=~-]+", path):
        raise UsageError(
            f"a unit cannot run {path}: give --executable an absolute path with no spaces or quotes"
        )
    return path


def _data_folder() -> Path:
    package = Path(__file__).resolve().parents[2]
    return package / "data" if (package / "data").is_dir() else package.parent  # else a checkout
