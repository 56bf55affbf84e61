"""Draws current over time, in a terminal or as SVG."""

import shutil
from html import escape
from itertools import groupby
from typing import NamedTuple

from ledd.text import has_unicode_output

_ROWS = 8
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 760, 260, 70, 730, 60, 225
_STROKES = {"red": "#c8352e", "green": "#2b8a3e", "blue": "#1c64c8"}
_OTHER_STROKE = "#d07a00"


class Chart(NamedTuple):
    title: str
    verdict: str
    unit: str
    length_ms: int
    traces: dict[str, list[float]]  # evenly spaced samples

    @property
    def peak(self) -> float:
        return max(map(max, self.traces.values())) or 1


def terminal(chart: Chart) -> str:
    blocks = " ▁▂▃▄▅▆▇█" if has_unicode_output() else " ___..###"
    width = max(20, min(shutil.get_terminal_size().columns, 120) - 14)
    lines = [chart.title]
    for label, samples in chart.traces.items():
        edges = [column * len(samples) // width for column in range(width + 1)]
        columns = [max(samples[edges[i] : edges[i + 1]]) for i in range(width)]
        eighths = [-(-8 * _ROWS * value // chart.peak) for value in columns]
        if len(chart.traces) > 1:
            lines.append(label)
        for row in reversed(range(_ROWS)):
            axis = {_ROWS - 1: f"{chart.peak:g} {chart.unit}", 0: "0"}.get(row, "")
            cells = "".join(blocks[int(max(0, min(8, height - 8 * row)))] for height in eighths)
            lines.append(f"{axis:>11} |{cells}".rstrip())
    end = f"{chart.length_ms / 1000:g} s"
    return "\n".join(
        [*lines, f"{'':11} +{'-' * width}", f"{'':13}0{end:>{width - 1}}", chart.verdict]
    )


def svg(chart: Chart) -> str:
    def text(x: float, y: float, words: str, anchor: str = "start") -> str:
        return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{escape(words)}</text>'

    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{_WIDTH}" height="{_HEIGHT}" '
        f'viewBox="0 0 {_WIDTH} {_HEIGHT}" font-family="sans-serif" font-size="12">',
        f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="white"/>',
        f'<g font-weight="bold" font-size="14">{text(16, 22, chart.title)}</g>',
        text(16, 41, chart.verdict),
    ]
    for step in range(5):
        x, y = _LEFT + (_RIGHT - _LEFT) * step / 4, _BOTTOM - (_BOTTOM - _TOP) * step / 4
        parts.append(f'<path d="M{_LEFT} {y:g}H{_RIGHT}M{x:g} {_TOP}V{_BOTTOM}" stroke="#ddd"/>')
        parts.append(text(_LEFT - 6, y + 4, f"{chart.peak * step / 4:.3g} {chart.unit}", "end"))
        parts.append(text(x, _BOTTOM + 18, f"{chart.length_ms * step / 4000:.3g} s", "middle"))
    for label, samples in chart.traces.items():
        path, done = "", 0
        for value, run in groupby(samples):
            done += len(list(run))
            y = _BOTTOM - (_BOTTOM - _TOP) * value / chart.peak
            path += f"V{y:.1f}H{_LEFT + (_RIGHT - _LEFT) * done / len(samples):.1f}"
        stroke = _STROKES.get(label, _OTHER_STROKE)
        parts.append(
            f'<path d="M{_LEFT} {_BOTTOM}{path}" fill="none" stroke="{stroke}" stroke-width="2"/>'
        )
    return "\n".join([*parts, "</svg>"])
