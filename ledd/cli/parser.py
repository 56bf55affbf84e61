"""Every command and option. The man page and the shell completion are made from this."""

from __future__ import annotations

import os
import re
import sys
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from functools import partial

from ledd import __version__
from ledd.text import printable, suggest

TYPE_CHECKING = False  # importing typing would add a tenth to the time of `ledd set`
if TYPE_CHECKING:
    from typing import Any, NoReturn

    Argument = tuple[str, dict[str, Any]]

DEFAULT_ROOT = "/run/ledd"
DEFAULT_CONFIG = "/etc/ledd/ledd.toml"
DEFAULT_STATE_DIR = "/var/lib/ledd"
SUMMARY = "the Linux LED class, in plain files, for chips with no kernel driver"


class Command:
    """One subcommand. `handler` is "module:function", so that only that module is imported."""

    def __init__(
        self,
        handler: str,
        summary: str,
        arguments: tuple[Argument, ...],
        examples: tuple[str, ...] = (),
    ) -> None:
        self.handler = handler
        self.summary = summary
        self.arguments = arguments
        self.examples = examples


def _argument(name: str, text: str, **more: str) -> Argument:
    return name, {"help": text, **more}


def _flag(name: str, text: str) -> Argument:
    return _argument(name, text, action="store_true")


_ROOT = _argument("--root", f"the tree (default: $LEDD_ROOT, or {DEFAULT_ROOT})", metavar="DIR")
_CONFIG = _argument("--config", f"the config (default: {DEFAULT_CONFIG})", metavar="FILE")
_DAEMONS_CONFIG = _argument(
    "--config", f"the config (default: the running daemon's, or {DEFAULT_CONFIG})", metavar="FILE"
)
_FOLDER = _argument("led", "an LED, or another folder such as chips/main", metavar="LED")

COMMANDS = {
    "run": Command(
        "run:run",
        "run the daemon",
        (
            _CONFIG,
            _ROOT,
            _argument(
                "--state-dir",
                f"where state is saved (default: {DEFAULT_STATE_DIR}; "
                "nowhere with --root or --simulate)",
                metavar="DIR",
            ),
            _flag("--simulate", "replace each chip by its simulator"),
            _argument("--trace", "append a line to FILE for each transfer", metavar="FILE"),
        ),
    ),
    "check": Command(
        "check:check",
        "check the config and print what it sets up",
        (_argument("file", "the same as --config FILE", nargs="?", metavar="FILE"), _CONFIG),
    ),
    "probe": Command(
        "probe:probe",
        "say what answers on each configured bus, or print a config for the kernel's LEDs",
        (
            _CONFIG,
            _argument("--sysfs", "with no config, look here and not in /sys/class", metavar="DIR"),
        ),
    ),
    "selftest": Command(
        "selftest:selftest",
        "light each LED, and check what ledd assumes about the chips",
        (
            _CONFIG,
            _ROOT,
            _flag("--auto", "leave out the questions"),
            _flag("--simulate", "replace each chip by its simulator"),
            _argument(
                "--simulator",
                "give each simulator this command first",
                action="append",
                metavar="COMMAND",
            ),
        ),
    ),
    "demo": Command(
        "demo:demo",
        "take a tour on a simulated chip",
        (_flag("--keep", "skip the tour, and keep the daemon running to play with"),),
    ),
    "list": Command("status:show_list", "show every LED", (_ROOT, _flag("--json", "print JSON"))),
    "events": Command(
        "status:show_events",
        "show every event: whether it is active, who holds it, and where it shows",
        (_ROOT, _flag("--json", "print JSON")),
    ),
    "watch": Command("watch:watch", "show every LED, live", (_ROOT,)),
    "get": Command(
        "files:get",
        "print an LED's brightness, or another of its files",
        (_FOLDER, _argument("file", "default: brightness", nargs="?", metavar="FILE"), _ROOT),
    ),
    "set": Command(
        "files:set_",
        "write to an LED, and fail with the reason if that is refused",
        (
            _FOLDER,
            _argument(
                "words",
                "a level or 50%%; a step such as +3, -10%% or 5%%+; toggle; cycle LEVEL ...; "
                "FILE VALUE; FILE=VALUE ...; or color=NAME or color=#RRGGBB",
                nargs="+",
                metavar="VALUE",
            ),
            _ROOT,
        ),
        (
            "ledd set backlight +10%",
            "ledd set keypad cycle 0 25% 100%",
            "ledd set rgb color=orange",
            "ledd set status trigger heartbeat",
            "ledd set status trigger=timer delay_on=500 delay_off=2000",
        ),
    ),
    "dim": Command(
        "files:dim",
        "dim every LED that has not opted out, or print how far they are",
        (_argument("percent", "0 to 100; 100 undoes it", nargs="?", metavar="PERCENT"), _ROOT),
        ("ledd dim 10%",),
    ),
    "notify": Command(
        "events:notify",
        "raise an event, or with -- COMMAND hold it while the command runs",
        (
            _argument("event", "an event from the config", metavar="EVENT"),
            _argument("--for", "end it after 500ms, 5s, 2m or 1h", dest="time", metavar="TIME"),
            _argument("--as", "hold it under this name", dest="name", metavar="NAME"),
            _argument("--pid", "hold it until this process ends", metavar="PID"),
            _ROOT,
        ),
        ("ledd notify message --for 5s", "ledd notify busy -- rsync -a photos/ backup/"),
    ),
    "clear": Command(
        "events:clear",
        "end an event",
        (
            _argument("event", "an event from the config", nargs="?", metavar="EVENT"),
            _flag("--all", "end every event"),
            _argument("--as", "let only this holder go", dest="name", metavar="NAME"),
            _ROOT,
        ),
    ),
    "preview": Command(
        "preview:preview",
        "draw the current that a trigger, pattern or event will produce",
        (
            _argument("led", "an LED from the config", metavar="LED"),
            _argument(
                "words",
                "a level, trigger, pattern or colour, FILE=VALUE or event=NAME, applied in order",
                nargs="*",
                metavar="WHAT",
            ),
            _argument("--for", "how long to draw, such as 5s", dest="time", metavar="TIME"),
            _argument("--svg", "write a picture to FILE, or - for the output", metavar="FILE"),
            _DAEMONS_CONFIG,
            _ROOT,
        ),
        (
            "ledd preview status timer delay_on=500 delay_off=1000",
            'ledd preview status "0 1000 32 1000" --svg breathe.svg',
        ),
    ),
    "bridge": Command(
        "bridge:bridge",
        "raise events for the desktop notifications on your session bus",
        (_DAEMONS_CONFIG, _ROOT),
    ),
    "reload": Command("files:reload", "have the daemon read its config again", (_ROOT,)),
    "suspend": Command("files:suspend", "apply each LED's suspend policy", (_ROOT,)),
    "resume": Command("files:resume", "undo suspend, and write every register again", (_ROOT,)),
    "make-safe": Command(
        "unit_steps:make_safe", "turn any flash off, after the daemon has died", (_CONFIG,)
    ),
    "grant": Command(
        "unit_steps:grant", "give the configured buses to their group, ahead of udev", (_CONFIG,)
    ),
    "install": Command(
        "install:install",
        "lay down the units, udev rules, starter config, completion and man page",
        (
            _argument("--destdir", "put everything below DIR, for a package", metavar="DIR"),
            _flag("--early", "add a drop-in that starts the daemon early in boot"),
            _argument("--prefix", "default: /usr/local", metavar="DIR"),
            _argument(
                "--executable",
                "the ledd that the units run (default: this one, "
                "or PREFIX/bin/ledd given both --destdir and --prefix)",
                metavar="FILE",
            ),
        ),
    ),
}
COMMANDS["status"] = Command(
    COMMANDS["list"].handler, "the same as list", COMMANDS["list"].arguments
)
COMMANDS["help"] = Command(
    "parser:show_help",
    "list the commands, or describe one",
    (_argument("topic", "the command to describe", nargs="?", metavar="COMMAND"),),
)

# Words that are no command, and whose nearest in spelling would do something else.
_MEANT = {
    "start": "use 'systemctl start ledd', or 'ledd run' without systemd",
    "stop": "use 'systemctl stop ledd'",
    "restart": "use 'systemctl restart ledd', or 'ledd reload' after editing the config",
    "on": "use 'ledd set LED 100%'",
    "off": "use 'ledd set LED 0', or 'ledd dim 0' for night mode",
    "toggle": "use 'ledd set LED toggle'",
    "blink": "use 'ledd set LED trigger timer'",
    "trigger": "use 'ledd set LED trigger NAME'",
    "reset": "'ledd set LED trigger default' brings back an LED's defaults",
    "raise": "use 'ledd notify EVENT'",
    "test": "'ledd check' tests the config, and 'ledd selftest' the chips",
    "version": "use 'ledd --version'",
    "uninstall": "remove ledd with the package manager that installed it",
    **dict.fromkeys(("ls", "show", "info"), "use 'ledd list'"),
    **dict.fromkeys(("config", "validate"), "use 'ledd check'"),
    **dict.fromkeys(("log", "logs"), "use 'journalctl -u ledd'"),
}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {printable(message)}\nTry '{self.prog} --help'.\n")


# Giving the width saves importing shutil to find it.
_new_parser = partial(_Parser, formatter_class=partial(RawDescriptionHelpFormatter, width=96))


def command_parser(name: str) -> ArgumentParser:
    command = COMMANDS[name]
    examples = "".join(f"\n  {example}" for example in command.examples)
    parser = _new_parser(
        prog=f"ledd {name}",
        description=f"{command.summary[0].upper()}{command.summary[1:]}.",
        epilog=f"examples:{examples}" if examples else None,
    )
    for flag, settings in command.arguments:
        parser.add_argument(flag, **settings)
    parser.set_defaults(handler=command.handler)
    return parser


def parse(argv: list[str]) -> Namespace:
    """The options of one command. Its `handler` is "module:function", below this package."""
    if argv[:1] == ["--root"] and len(argv) > 2:  # `ledd --root DIR list` works too
        argv = [argv[2], *argv[:2], *argv[3:]]
    if not argv or argv[0] not in COMMANDS:
        _no_command(argv)
    name, *words = argv

    command_to_run = None
    if name == "notify" and "--" in words:
        dashes = words.index("--")
        command_to_run = words[dashes + 1 :]
        words = words[:dashes]
    if name == "set":  # argparse would take -10% for an option, but not with a space before it
        words = [f" {word}" if re.match(r"-[0-9]", word) else word for word in words]

    options = _parse_words(name, words)
    options.command = command_to_run
    options.given_root = getattr(options, "root", None) or os.environ.get("LEDD_ROOT")
    options.root = options.given_root or DEFAULT_ROOT
    return options


def _parse_words(name: str, words: list[str]) -> Namespace:
    parser = command_parser(name)
    has_positionals = any(not flag.startswith("-") for flag, _ in COMMANDS[name].arguments)
    if has_positionals:
        options = parser.parse_intermixed_args(words)
    else:
        options = parser.parse_args(words)
    if name == "check" and options.file is not None:
        if options.config is not None:
            parser.error("name the config once: as FILE, or with --config")
        options.config = options.file
    return options


def show_help(options: Namespace) -> None:
    if options.topic is None:
        _top_parser().print_help()
    elif options.topic in COMMANDS:
        command_parser(options.topic).print_help()
    else:
        _refuse_command(options.topic)


def _top_parser() -> ArgumentParser:
    listing = "".join(f"\n  {name:<11}{command.summary}" for name, command in COMMANDS.items())
    parser = _new_parser(
        prog="ledd",
        usage="ledd COMMAND [options]",
        description=f"ledd: {SUMMARY}.\n\ncommands:{listing}",
        epilog="Start with 'ledd demo'. 'ledd help COMMAND' describes a command.",
    )
    parser.add_argument("--version", action="version", version=f"ledd {__version__}")
    return parser


def _refuse_command(word: str) -> NoReturn:
    advice = _MEANT.get(word.lower()) or suggest(word, COMMANDS)
    _top_parser().error(f"there is no command {word}: {advice}")


def _no_command(argv: list[str]) -> NoReturn:
    if argv and not argv[0].startswith("-"):
        _refuse_command(argv[0])
    parser = _top_parser()
    parser.parse_args(argv)  # exits for --help, --version or a wrong option
    parser.print_help(sys.stderr)
    sys.exit(2)
