"""Draws edges over time as SVG: a panel for each case, and in it each side's median and range."""

import math
from collections.abc import Iterator, Sequence

from benches.campaigns.fuzzers import STOPS
from benches.campaigns.tables import (
    TITLES,
    Results,
    cases_of,
    edges,
    median_curve,
    stops,
)

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = {
    "pleach": "#d55e00",
    "libfuzzer": "#999999",
    "strong": "#0072b2",
    "nautilus": "#009e73",
    "grimoire": "#e69f00",
    "baseline": "#000000",
    "afl": "#cc79a7",
}
COLUMNS = 4
WIDTH, HEIGHT = 165, 110
LEFT, TOP, GAP = 50, 24, 26
CELL = (LEFT + WIDTH + 10, TOP + HEIGHT + GAP)
LEGEND = 34
TICKS = [1, 3, 10, 30, 100, 300, 1800]


def text(x: float, y: float, words: str, anchor: str = "middle") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}">{words}</text>'


def panel(results: Results, case: str, seconds: float) -> Iterator[str]:
    """Time is on a logarithmic scale, and edges are on a plain one from zero."""
    sides = [side for side in reversed(TITLES) if (case, side) in results]
    most = max((max(edges(results, case, side)) for side in sides), default=1)

    def x(time: float) -> float:
        return LEFT + WIDTH * math.log(time / STOPS[0]) / math.log(seconds / STOPS[0])

    def points(times: Sequence[float], counts: Sequence[float]) -> list[str]:
        heights = (TOP + HEIGHT * (1 - count / most) for count in counts)
        return [f"{x(t):.1f},{y:.1f}" for t, y in zip(times, heights, strict=True)]

    yield f'<g font-weight="bold">{text(LEFT + WIDTH / 2, TOP - 8, case)}</g>'
    yield f'<path d="M{LEFT},{TOP}v{HEIGHT}h{WIDTH}" fill="none" stroke="#444"/>'
    yield text(LEFT - 4, TOP + 4, f"{most:,}", "end")
    yield text(LEFT - 4, TOP + HEIGHT + 4, "0", "end")
    for tick in (tick for tick in TICKS if tick <= seconds):
        yield text(x(tick), TOP + HEIGHT + 14, str(tick))

    for side in sides:
        times, colour = stops(results, case, side), COLOURS[side]
        columns = [edges(results, case, side, stop) for stop in range(len(times))]
        lower, upper = (points(times, [*map(end, columns)]) for end in (min, max))
        band = lower + upper[::-1]
        line = points(times, median_curve(results, case, side))
        yield f'<polygon points="{" ".join(band)}" fill="{colour}" opacity="0.2"/>'
        yield f'<polyline points="{" ".join(line)}" fill="none" stroke="{colour}" stroke-width="1.8"/>'


def plot(results: Results) -> str:
    cases = cases_of(results)
    seconds = max((stops(results, *key)[-1] for key in results), default=1)
    size = (COLUMNS * CELL[0], LEGEND + math.ceil(len(cases) / COLUMNS) * CELL[1])
    parts = [
        (
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {size[0]} {size[1]}" '
            'font-family="sans-serif" font-size="11">'
        ),
        '<rect width="100%" height="100%" fill="white"/>',
        text(10, 20, "Edges, by processor seconds", "start"),
    ]
    for index, (side, title) in enumerate(TITLES.items()):
        left = 220 + 130 * index
        parts.append(
            f'<path d="M{left},16h18" stroke="{COLOURS[side]}" stroke-width="3"/>'
        )
        parts.append(text(left + 23, 20, title, "start"))
    for index, case in enumerate(cases):
        row, column = divmod(index, COLUMNS)
        place = f"{column * CELL[0]},{LEGEND + row * CELL[1]}"
        parts += [f'<g transform="translate({place})">']
        parts += [*panel(results, case, seconds), "</g>"]
    return "\n".join([*parts, "</svg>\n"])
