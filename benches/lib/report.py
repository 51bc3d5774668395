"""Turns repeated measurements into medians, ranges, rank tests and Markdown tables."""

import itertools
import statistics
from collections.abc import Sequence


def spread(values: Sequence[float], digits: int = 0, unit: str = "") -> str:
    """The median, then the range if there was more than one run."""
    median = f"{statistics.median(values):,.{digits}f}{unit}"
    if len(values) == 1:
        return median
    return f"{median} ({min(values):,.{digits}f} to {max(values):,.{digits}f})"


def ratios(ours: Sequence[float], theirs: Sequence[float]) -> list[float]:
    """Our figure over theirs, repeat by repeat."""
    return [mine / other for mine, other in zip(ours, theirs, strict=True)]


def rank_test(ours: Sequence[float], theirs: Sequence[float]) -> float:
    """The exact two-sided p-value of the Mann-Whitney U test, in which ties share their ranks.

    With five values a side, the least possible is 0.008.
    """
    pooled = [*ours, *theirs]
    # Each is twice a value's rank less twice the mean rank, which keeps the sums whole.
    ranks = [sum((it > other) - (it < other) for other in pooled) for it in pooled]
    seen = abs(sum(ranks[: len(ours)]))
    sums = [abs(sum(some)) for some in itertools.combinations(ranks, len(ours))]
    return sum(each >= seen for each in sums) / len(sums)


def ratio_of_medians(ours: Sequence[float], theirs: Sequence[float]) -> str:
    """Our median over theirs, with the rank test of the two."""
    ratio = statistics.median(ours) / statistics.median(theirs)
    return f"{ratio:.2f}×, p = {rank_test(ours, theirs):.2g}"


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (header, *rows)]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n".join(lines)
