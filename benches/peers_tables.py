"""The tables that come of a benchmark's campaigns."""

import statistics
from collections.abc import Iterator, Sequence

from measurement import markdown_table, spread
from peers_fuzzers import PEERS, Result, stops_within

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


def time_to_reach(curve: Sequence[float], goal: float, seconds: int) -> float | None:
    """The first stop at which a curve has reached some edges."""
    reached = zip(stops_within(seconds), curve, strict=True)
    return next((stop for stop, count in reached if count >= goal), None)


def against_peers(results: Results, seconds: int) -> Iterator[str]:
    sides = [side for side in TITLES if any(side == each for _, each in results)]
    rows, shares = [], []
    for case in cases_of(results):
        counts = {side: edges(results, case, side) for side in sides}
        row = [case, *(spread(each) if each else MISSING for each in counts.values())]
        peers = [peer for peer in PEERS if counts.get(peer)]
        if peers and counts.get("pleach"):
            best = max(median_curve(results, case, peer)[-1] for peer in peers)
            ours = median_curve(results, case, "pleach")
            time = time_to_reach(ours, best, seconds)
            shares.append(time / seconds if time else float("inf"))
            row += [f"{ours[-1] / best:.2f}×", f"{time:g} s" if time else "never"]
        else:
            row += [MISSING, MISSING]
        rows.append(row)

    header = ["case", *map(TITLES.__getitem__, sides), "over the best", "level after"]
    yield f"Edges after {seconds} s: the median, and the range."
    yield markdown_table(header, rows)
    if shares:
        yield (
            f"pleach reaches the best peer's edges in {statistics.median(shares):.2f} "
            "of the time: the median over the cases."
        )

    def speed(case: str, side: str) -> str:
        runs = [each.runs / seconds for each in results.get((case, side), {}).values()]
        return f"{statistics.median(runs):,.0f}" if runs else MISSING

    rows = [
        [case, *(speed(case, side) for side in sides)] for case in cases_of(results)
    ]
    yield "Runs per second: the median."
    yield markdown_table(header[:-2], rows)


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


def tables(results: Results, seconds: int) -> list[str]:
    return [*against_peers(results, seconds), *against_itself(results)]
