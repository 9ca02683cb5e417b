"""Prints the plot of docs/performance.md, in SVG, from a directory of results."""

import json
import math
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

WIDTH, HEIGHT = 300, 280
LEFT, RIGHT, TOP, BOTTOM = 55, 280, 35, 215
# From Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73")

Point = tuple[float, float]


@dataclass
class Axis:
    title: str
    ticks: Sequence[float]
    is_logarithmic: bool

    @classmethod
    def over(cls, title: str, values: Sequence[float], is_logarithmic: bool) -> "Axis":
        if is_logarithmic:
            first, last = math.floor(math.log10(min(values))), math.ceil(math.log10(max(values)))
            return cls(title, [10**power for power in range(first, max(last, first + 1) + 1)], True)
        steps = (digit * 10**power for power in range(9) for digit in (1, 2, 5))
        step = next(step for step in steps if 5 * step >= max(values))
        return cls(title, [step * n for n in range(int(max(values) // step) + 2)], False)

    def share(self, value: float) -> float:
        ends = (self.ticks[0], self.ticks[-1], value)
        first, last, place = map(math.log10, ends) if self.is_logarithmic else ends
        return (place - first) / (last - first)


def text(x: float, y: float, words: str, style: str = "text-anchor='middle'") -> str:
    return f"<text x='{x:.0f}' y='{y:.0f}' {style}>{words}</text>"


def panel(
    title: str, x_title: str, y_title: str, lines: dict[str, list[Point]], log_x: bool
) -> Iterator[str]:
    xs, ys = zip(*(point for line in lines.values() for point in line), strict=True)
    x_axis, y_axis = Axis.over(x_title, xs, log_x), Axis.over(y_title, ys, not log_x)

    def place(x: float, y: float) -> Point:
        return LEFT + x_axis.share(x) * (RIGHT - LEFT), BOTTOM - y_axis.share(y) * (BOTTOM - TOP)

    middle = (LEFT + RIGHT) / 2
    yield text(middle, 14, title, "text-anchor='middle' font-weight='bold'")
    yield text(middle, BOTTOM + 32, x_axis.title)
    yield text(5, TOP - 8, y_axis.title, "")
    for tick in x_axis.ticks:
        yield text(place(tick, y_axis.ticks[0])[0], BOTTOM + 15, f"{tick:,}")
    for tick in y_axis.ticks:
        _, y = place(x_axis.ticks[0], tick)
        yield f"<path d='M{LEFT} {y:.0f}H{RIGHT}' stroke='#ddd'/>"
        yield text(LEFT - 5, y + 4, f"{tick:,}", "text-anchor='end'")
    for number, (name, line) in enumerate(lines.items()):
        colour, places = COLOURS[number], [place(*point) for point in line]
        path = " ".join(f"{x:.0f},{y:.0f}" for x, y in places)
        yield f"<polyline points='{path}' fill='none' stroke='{colour}' stroke-width='2'/>"
        yield from (f"<circle cx='{x:.0f}' cy='{y:.0f}' r='3' fill='{colour}'/>" for x, y in places)
        yield text(LEFT + 75 * number, HEIGHT - 12, name, f"fill='{colour}'")


def growth_panels(rows: list[dict[str, Any]]) -> Iterator[Iterator[str]]:
    for title, unit, figure in (
        ("Time for each route or member", "µs", "build"),
        ("Memory for each", "bytes", "bytes"),
        ("Time for one change and its undoing", "µs", "change"),
    ):
        lines: dict[str, list[Point]] = {}
        for row in rows:
            lines.setdefault(row["case"], []).append((row["size"], row[figure]))
        yield panel(title, "routes or members held", unit, lines, log_x=True)


def curve_panel(curve: list[dict[str, float]]) -> Iterator[str]:
    line = [(point["wasted_percent"], point["core_entries"]) for point in curve]
    lines = {"by min-congruency, from 100 to 0": line}
    return panel("State against waste", "waste, in % of wanted traffic", "entries", lines, False)


def main(results: Path) -> None:
    panels = list(growth_panels(json.loads((results / "growth.json").read_text())))
    aggregate = results / "carrier-aggregate.json"
    if aggregate.exists():
        panels.append(curve_panel(json.loads(aggregate.read_text())["details"]["curve"]))
    width, height = 2 * WIDTH + 20, 2 * HEIGHT
    print(f"<svg xmlns='http://www.w3.org/2000/svg' width='{width}' height='{height}'", end=" ")
    print("font-family='sans-serif' font-size='11'>")
    print(f"<rect width='{width}' height='{height}' fill='white'/>")
    for number, elements in enumerate(panels):
        print(f"<g transform='translate({number % 2 * WIDTH + 5} {number // 2 * HEIGHT + 5})'>")
        print(*elements, "</g>", sep="\n")
    print("</svg>")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: plot.py RESULTS")
    main(Path(sys.argv[1]))
