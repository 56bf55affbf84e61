"""`ledd install`: lays down the units, the udev rules, the example configs and the man page."""

import os
import re
import sys
from argparse import Namespace
from pathlib import Path

from ledd import __version__
from ledd.cli.parser import (
    COMMANDS,
    DEFAULT_CONFIG,
    DEFAULT_ROOT,
    DEFAULT_STATE_DIR,
    SUMMARY,
    command_parser,
)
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
    files[f"{prefix}/share/man/man1/ledd.1"] = man_page()
    files[f"{prefix}/share/bash-completion/completions/ledd"] = bash_completion()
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
    package = Path(__file__).resolve().parents[1]
    return package / "data" if (package / "data").is_dir() else package.parent  # else a checkout


# The man page and the bash completion, made from the commands themselves


_DESCRIPTION = f"""\
Each LED is a folder in {DEFAULT_ROOT}/leds with the files that it would have in /sys/class/leds.
Members of the group leds may write to them.
A plain file cannot fail a write, so the reason for a refusal is in the folder's error file."""
_FILES = {
    DEFAULT_CONFIG: f"The config, with {DEFAULT_CONFIG}.d/*.toml read after it.",
    DEFAULT_ROOT: "The tree: leds, backlight, master, chips, events and daemon.",
    f"{DEFAULT_STATE_DIR}/state.json": "Levels and triggers, to be restored at the next start.",
}

_COMPLETION = """\
# Completion for ledd(1).
_ledd() {
    local word=${COMP_LINE:0:COMP_POINT} root=${LEDD_ROOT:-@ROOT@} options= names=() name words
    read -ra words <<<"$word"
    [[ $word == *' ' ]] && words+=('')
    word=${words[-1]}
    case ${words[1]} in
@OPTIONS@
    esac
    case ${#words[@]}:${words[1]}:$word in
        2:*) names=(@COMMANDS@ --help --version) ;;
        *:*:-*) names=($options) ;;
        3:help:*) names=(@COMMANDS@) ;;
        3:get:* | 3:set:* | 3:preview:*) names=("$root"/leds/*) ;;
        3:notify:* | 3:clear:*) names=("$root"/events/*) ;;
        4:get:* | 4:set:*) names=("$root/leds/${words[2]}"/*) ;;
    esac
    COMPREPLY=()
    for name in "${names[@]##*/}"; do
        # Bash splits words at colons, so it wants only what follows the last one typed.
        [[ $name == "$word"* && $name != '*' ]] && COMPREPLY+=("${name#"${word%"${word##*:}"}"}")
    done
    return 0
}
complete -o default -o filenames -F _ledd ledd
"""


def man_page() -> str:
    lines = [f'.TH LEDD 1 "" "ledd {__version__}"', ".SH NAME", f"ledd \\- {SUMMARY}"]
    lines += [".SH SYNOPSIS", ".B ledd", "COMMAND [options]", ".SH DESCRIPTION", _DESCRIPTION]
    lines.append(".SH COMMANDS")
    for name, command in COMMANDS.items():
        parser = command_parser(name)
        usage = " ".join(parser.format_usage().split()[1:]).replace(" [-h]", "")
        lines += [f".SS {name}", _roff(usage), ".PP", _roff(parser.description or "")]
        for flag, settings in command.arguments:
            label = settings.get("metavar", "")
            if flag.startswith("-"):
                label = f"{flag} {label}".strip()
            lines += [".TP", f".B {_roff(label)}", _roff(settings["help"].replace("%%", "%"))]
        if command.examples:
            lines += [".PP", ".nf", *map(_roff, command.examples), ".fi"]
    lines.append(".SH FILES")
    for path, text in _FILES.items():
        lines += [".TP", f".I {path}", text]
    lines += [".SH EXIT STATUS", "0 on success, 2 for a bad config or command line, otherwise 1."]
    return "\n".join(lines) + "\n"


def bash_completion() -> str:
    options = []
    for name, command in COMMANDS.items():
        flags = " ".join(flag for flag, _ in command.arguments if flag.startswith("-"))
        options.append(f"        {name}) options='{flags} --help' ;;")
    script = _COMPLETION.replace("@OPTIONS@", "\n".join(options)).replace("@ROOT@", DEFAULT_ROOT)
    return script.replace("@COMMANDS@", " ".join(COMMANDS))


def _roff(text: str) -> str:
    return text.replace("-", "\\-")
