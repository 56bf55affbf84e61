"""Draws a chart in a terminal, with block characters."""

import math
import shutil
from itertools import pairwise

from ledd.cli.preview.chart import Chart
from ledd.text import has_unicode_output

_ROWS = 8
_AXIS_COLUMNS = 14
_FEWEST_COLUMNS = 20  # of the plot
_MOST_COLUMNS = 120  # of the whole chart


def draw(chart: Chart) -> str:
    columns = min(shutil.get_terminal_size().columns, _MOST_COLUMNS)
    width = max(_FEWEST_COLUMNS, columns - _AXIS_COLUMNS)
    lines = [chart.title]
    for label, samples in chart.traces.items():
        if len(chart.traces) > 1:
            lines.append(label)
        lines += _plot(chart, samples, width)

    end = f"{chart.length_ms / 1000:g} s"
    lines.append(f"{'':11} +{'-' * width}")
    lines.append(f"{'':13}0{end:>{width - 1}}")
    return "\n".join([*lines, chart.verdict])


def _plot(chart: Chart, samples: list[float], width: int) -> list[str]:
    """Each column shows its highest sample, so that no short flash is missed."""
    blocks = " ▁▂▃▄▅▆▇█" if has_unicode_output() else " ___..###"
    edges = [column * len(samples) // width for column in range(width + 1)]
    peak = chart.peak
    highest = [max(samples[start:end]) for start, end in pairwise(edges)]
    # A block character fills its row in eighths.
    eighths = [math.ceil(8 * _ROWS * value / peak) for value in highest]
    axis_labels = {_ROWS - 1: f"{peak:g} {chart.unit}", 0: "0"}
    lines = []
    for row in reversed(range(_ROWS)):
        axis = axis_labels.get(row, "")
        cells = "".join(blocks[max(0, min(8, height - 8 * row))] for height in eighths)
        lines.append(f"{axis:>11} |{cells}".rstrip())
    return lines
