"""`ledd preview`: rehearses the writes that its words ask for, and draws the result."""

from argparse import Namespace

from ledd.cli.client import config_path, milliseconds
from ledd.cli.preview import svg, terminal
from ledd.cli.preview.chart import Chart
from ledd.cli.preview.rehearsal import LONGEST_MS, Rehearsal
from ledd.cli.preview.words import read_words
from ledd.config.load import load
from ledd.config.model import LedConfig
from ledd.errors import UsageError
from ledd.text import printable


def preview(options: Namespace) -> None:
    config = load(config_path(options.config, options.root))
    rehearsal = Rehearsal(config, options.led, from_default=not options.words)
    for file, value in read_words(options.words, rehearsal.led.config, config):
        rehearsal.write(file, value)
    rehearsal.board.notify("keys", rehearsal.now)  # so that input-events has something to show
    rehearsal.board.update(rehearsal.now)

    verdict = rehearsal.verdict()
    length_ms = milliseconds(options.time) if options.time else rehearsal.natural_length_ms()
    if length_ms > LONGEST_MS:
        raise UsageError(f"--for takes {LONGEST_MS // 1000} s at most")
    chart = Chart(
        title=_title(options, rehearsal.led.config),
        verdict=verdict,
        unit="mA" if rehearsal.led.config.channel.currents_ua else "level",
        length_ms=length_ms,
        traces=rehearsal.record(length_ms),
    )

    if options.svg == "-":
        print(svg.draw(chart))
    elif options.svg:
        with open(options.svg, "w", encoding="utf-8") as picture:
            picture.write(svg.draw(chart) + "\n")
        print(verdict)
    else:
        print(terminal.draw(chart))


def _title(options: Namespace, led: LedConfig) -> str:
    words = [f"{options.led}:", *options.words]
    if len(led.channels) > 1 and not led.spec.colors:
        words.append(f"(each of {len(led.channels)} strings)")
    return printable(" ".join(words))
