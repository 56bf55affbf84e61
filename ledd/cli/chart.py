"""Draws what `ledd preview` has recorded, in a terminal or as SVG."""

import math
import shutil
from html import escape
from itertools import groupby, pairwise
from typing import NamedTuple

from ledd.text import has_unicode_output


class Chart(NamedTuple):
    title: str
    verdict: str
    unit: str
    length_ms: int
    traces: dict[str, list[float]]  # evenly spaced samples, for each colour or for the whole LED

    @property
    def peak(self) -> float:
        """The top of the scale, which is 1 if the LED stays dark."""
        return max(map(max, self.traces.values())) or 1


# Draws a chart in a terminal, with block characters


_ROWS = 8
_AXIS_COLUMNS = 14
_FEWEST_COLUMNS = 20  # of the plot
_MOST_COLUMNS = 120  # of the whole chart


def as_text(chart: Chart) -> str:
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


# Draws a chart as an SVG picture


# The picture, and the edges of the plot within it, in pixels.
_WIDTH = 760
_HEIGHT = 260
_LEFT = 70
_RIGHT = 730
_TOP = 60
_BOTTOM = 225
_LEGEND_HEIGHT = 20
_GRID_STEPS = 4
_DASH = 6

_STROKES = {
    "red": "#c8352e",
    "green": "#2b8a3e",
    "blue": "#1c64c8",
    "white": "#868e96",  # grey, as the paper is white
    "amber": "#e69500",
    "orange": "#e8590c",
    "yellow": "#c9b400",
    "lime": "#74b816",
    "cyan": "#1098ad",
    "violet": "#7048e8",
    "purple": "#862e9c",
    "magenta": "#c2259c",
    "pink": "#f06595",
}
_INITIALS = {"r": "red", "g": "green", "b": "blue", "w": "white"}
_OTHER_STROKES = ("#d07a00", "#343a40", "#0b7285", "#8d5524", "#5f3dc4")


def as_svg(chart: Chart) -> str:
    has_colors = len(chart.traces) > 1
    height = _HEIGHT + _LEGEND_HEIGHT if has_colors else _HEIGHT
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{height}" '
        f'viewBox="0 0 {_WIDTH} {height}" font-family="sans-serif" font-size="12">',
        f'<rect width="{_WIDTH}" height="{height}" fill="white"/>',
        f'<g font-weight="bold" font-size="14">{_text(16, 22, chart.title)}</g>',
        _text(16, 41, chart.verdict),
        *_grid(chart),
    ]
    for index, (label, samples) in enumerate(chart.traces.items()):
        stroke = _stroke(label, index)
        line = f'fill="none" stroke="{stroke}" stroke-width="2"{_dashes(chart, label)}'
        parts.append(f'<path d="{_path(samples, chart.peak)}" {line}/>')
        if has_colors:
            x = _LEFT + (_RIGHT - _LEFT) * index / len(chart.traces)
            parts.append(f'<g fill="{stroke}">{_text(x, _HEIGHT + 6, label)}</g>')
    return "\n".join([*parts, "</svg>"])


def _text(x: float, y: float, words: str, anchor: str = "start") -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{escape(words)}</text>'


def _grid(chart: Chart) -> list[str]:
    parts = []
    for step in range(_GRID_STEPS + 1):
        share = step / _GRID_STEPS
        x = _LEFT + (_RIGHT - _LEFT) * share
        y = _BOTTOM - (_BOTTOM - _TOP) * share
        parts.append(f'<path d="M{_LEFT} {y:g}H{_RIGHT}M{x:g} {_TOP}V{_BOTTOM}" stroke="#ddd"/>')
        parts.append(_text(_LEFT - 6, y + 4, f"{chart.peak * share:.3g} {chart.unit}", "end"))
        parts.append(_text(x, _BOTTOM + 18, f"{chart.length_ms * share / 1000:.3g} s", "middle"))
    return parts


def _path(samples: list[float], peak: float) -> str:
    path = f"M{_LEFT} {_BOTTOM}"
    done = 0
    for value, run in groupby(samples):
        done += len(list(run))
        x = _LEFT + (_RIGHT - _LEFT) * done / len(samples)
        y = _BOTTOM - (_BOTTOM - _TOP) * value / peak
        path += f"V{y:.1f}H{x:.1f}"
    return path


def _stroke(label: str, index: int) -> str:
    color = _INITIALS.get(label, label)
    return _STROKES.get(color, _OTHER_STROKES[index % len(_OTHER_STROKES)])


def _dashes(chart: Chart, label: str) -> str:
    """Colours with the same trace take turns along it, or the last one would hide the others."""
    alike = [each for each, samples in chart.traces.items() if samples == chart.traces[label]]
    if len(alike) == 1:
        return ""
    gap = _DASH * (len(alike) - 1)
    return f' stroke-dasharray="{_DASH} {gap}" stroke-dashoffset="{_DASH * alike.index(label)}"'
