"""Turns repeated measurements into medians, ranges and Markdown tables."""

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


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (header, *rows)]
    lines.insert(1, "|---" * len(header) + "|")
    return "\n".join(lines)
