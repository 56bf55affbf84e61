"""The man page and the bash completion, made from the commands themselves."""

from ledd import __version__
from ledd.cli.parser import (
    COMMANDS,
    DEFAULT_CONFIG,
    DEFAULT_ROOT,
    DEFAULT_STATE_DIR,
    SUMMARY,
    command_parser,
)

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
