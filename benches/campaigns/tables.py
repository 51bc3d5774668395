"""The tables that come of a benchmark's campaigns."""

import math
import statistics
from collections.abc import Iterator

from benches.campaigns.fuzzers import PEERS, Result, stops_within
from benches.lib.report import markdown_table, spread

# For each case and side, the result of each random seed.
Results = dict[tuple[str, str], dict[int, Result]]

TITLES = {
    "pleach": "pleach",
    "libfuzzer": "libFuzzer",
    "strong": "strong baseline",
    "nautilus": "Nautilus",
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


def race(results: Results, case: str) -> tuple[float, float, float] | None:
    """pleach's edges over the best peer's, and the time that each takes to reach that peer's."""
    peers = [peer for peer in PEERS if (case, peer) in results]
    if not peers or (case, "pleach") not in results:
        return None
    goal = max(median_curve(results, case, peer)[-1] for peer in peers)
    return (
        median_curve(results, case, "pleach")[-1] / goal,
        time_to_reach(results, case, "pleach", goal),
        min(time_to_reach(results, case, peer, goal) for peer in peers),
    )


def against_peers(results: Results) -> Iterator[str]:
    lengths = {side: stops(results, case, side)[-1] for case, side in results}
    sides = [side for side in TITLES if side in lengths]
    rows, shares = [], []
    for case in cases_of(results):
        counts = [edges(results, case, side) for side in sides]
        row = [case, *(spread(each) if each else MISSING for each in counts)]
        if outcome := race(results, case):
            ratio, ours, theirs = outcome
            shares.append(ours / theirs)
            level = f"{ours:g} s" if ours < math.inf else "never"
            row += [f"{ratio:.2f}×", level, f"{theirs:g} s"]
        else:
            row += [MISSING] * 3
        rows.append(row)

    header = ["case", *map(TITLES.__getitem__, sides)]
    times = ", ".join(f"{TITLES[side]} {lengths[side]:g} s" for side in sides)
    yield f"Edges ({times}): the median, and the range."
    yield markdown_table([*header, "over the best", "level after", "peer after"], rows)
    if shares:
        yield (
            f"pleach reaches the best peer's edges in {statistics.median(shares):.2f} "
            "of the time that the peer does: the median over the cases."
        )

    def speed(case: str, side: str) -> str:
        repeats = results.get((case, side), {}).values()
        runs = [each.runs / each.seconds for each in repeats if each.runs]
        return f"{statistics.median(runs):,.0f}" if runs else MISSING

    rows = [
        [case, *(speed(case, side) for side in sides)] for case in cases_of(results)
    ]
    yield "Runs per second: the median."
    yield markdown_table(header, rows)


def against_itself(results: Results) -> Iterator[str]:
    variants = dict.fromkeys(side for _, side in results if side not in TITLES)
    cases = [case for case in cases_of(results) if (case, "pleach") in results]

    def change(case: str, side: str) -> str:
        whole = statistics.median(edges(results, case, "pleach"))
        parts = [100 * count / whole for count in edges(results, case, side)]
        return spread(parts, 1) if parts else MISSING

    if variants and cases:
        sides = ["pleach", *variants]
        rows = [[side, *(change(case, side) for case in cases)] for side in sides]
        yield "Edges, as a percentage of the median with nothing turned off."
        yield markdown_table(["side", *cases], rows)


def tables(results: Results) -> list[str]:
    return [*against_peers(results), *against_itself(results)]
