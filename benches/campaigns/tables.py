"""The tables that come of a benchmark's campaigns."""

import math
import statistics
from collections.abc import Iterator, Sequence

from benches.campaigns.fuzzers import PEERS, Result, stops_within
from benches.lib.report import markdown_table, ratio_of_medians, spread

# For each case and side, the result of each random seed.
Results = dict[tuple[str, str], dict[int, Result]]

TITLES = {
    "pleach": "pleach",
    "baseline": "baseline",
    "unconstrained": "without constraints",
    "libfuzzer": "libFuzzer",
    "strong": "strong baseline",
    "nautilus": "Nautilus",
    "grimoire": "Grimoire",
    "afl": "AFL++",
}
MISSING = "–"


def cases_of(results: Results) -> list[str]:
    return list(dict.fromkeys(case for case, _ in results))


def edges(results: Results, case: str, side: str, stop: int = -1) -> list[int]:
    return [result.curve[stop] for result in results.get((case, side), {}).values()]


def median_curve(results: Results, case: str, side: str) -> list[float]:
    curves = [result.curve for result in results[case, side].values()]
    return [statistics.median(column) for column in zip(*curves, strict=True)]


def stops(results: Results, case: str, side: str) -> list[float]:
    return stops_within(max(each.seconds for each in results[case, side].values()))


def time_to_reach(results: Results, case: str, side: str, goal: float) -> float:
    """The first stop at which a side's median has reached some edges. It is infinite if there is none."""
    curve = zip(
        stops(results, case, side), median_curve(results, case, side), strict=True
    )
    return next((stop for stop, count in curve if count >= goal), math.inf)


def race(results: Results, case: str, others: Sequence[str]) -> list[str]:
    """pleach's edges over those of the best of some other sides, and the time that pleach takes to reach those."""
    others = [side for side in others if (case, side) in results]
    if not others or (case, "pleach") not in results:
        return [MISSING] * 2
    best = max(others, key=lambda side: median_curve(results, case, side)[-1])
    goal = median_curve(results, case, best)[-1]
    level = time_to_reach(results, case, "pleach", goal)
    return [
        ratio_of_medians(edges(results, case, "pleach"), edges(results, case, best)),
        f"{level:g} s" if level < math.inf else "never",
    ]


def tables(results: Results) -> Iterator[str]:
    lengths = {side: stops(results, case, side)[-1] for case, side in results}
    sides = [side for side in TITLES if side in lengths]
    rivals = {"the best peer": PEERS, "the baseline": ["baseline"]}
    rivals = {name: some for name, some in rivals.items() if {*some} & {*sides}}
    rows = []
    for case in cases_of(results):
        counts = [edges(results, case, side) for side in sides]
        row = [case, *(spread(each) if each else MISSING for each in counts)]
        rows.append(
            row + [it for some in rivals.values() for it in race(results, case, some)]
        )

    header = ["case", *map(TITLES.__getitem__, sides)]
    races = [it for name in rivals for it in (f"over {name}", "level after")]
    times = ", ".join(f"{TITLES[side]} {lengths[side]:g} s" for side in sides)
    yield f"Edges ({times}): the median, and the range."
    yield markdown_table([*header, *races], rows)

    def speed(case: str, side: str) -> str:
        repeats = results.get((case, side), {}).values()
        runs = [each.runs / each.seconds for each in repeats if each.runs]
        return f"{statistics.median(runs):,.0f}" if runs else MISSING

    rows = [
        [case, *(speed(case, side) for side in sides)] for case in cases_of(results)
    ]
    yield "Runs per second: the median."
    yield markdown_table(header, rows)
