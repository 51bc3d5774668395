"""The results file, with a JSON line for each campaign, and the tables that are made from it."""

import hashlib
import json
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from benches.bugs.fuzzers import SIDES
from benches.bugs.listed import Bug, Harness
from benches.lib.report import markdown_table

MISSED = float("inf")


@dataclass(frozen=True)
class Job:
    harness: str
    side: str
    seed: int


def job_of(harness: Harness, side: str, seed: int) -> Job:
    """Without a grammar the strong baseline is plain libFuzzer, so one campaign stands for both."""
    is_plain = side == "strong" and harness.grammar is None
    return Job(harness.name, "libfuzzer" if is_plain else side, seed)


class Results:
    """The campaigns so far. The start of a longer campaign stands for a shorter one.

    pleach's campaigns count only for the build of pleach that ran them.
    """

    def __init__(self, path: Path | None, pleach: Path, seconds: int) -> None:
        self.path, self.seconds = path, seconds
        self.build = hashlib.sha1(pleach.read_bytes()).hexdigest()[:12]
        self.found: dict[Job, Mapping[str, float]] = {}

        lines = path.read_text().splitlines() if path and path.exists() else []
        for row in map(json.loads, lines):
            is_current = row["side"] != "pleach" or row["build"] == self.build
            if is_current and row["seconds"] >= seconds:
                job = Job(row["harness"], row["side"], row["seed"])
                times = row["found"].items()
                self.found[job] = {bug: at for bug, at in times if at <= seconds}

    def add(self, job: Job, found: Mapping[str, float]) -> None:
        self.found[job] = found
        if self.path:
            row = {"build": self.build, "seconds": self.seconds, "found": found}
            with self.path.open("a") as file:
                file.write(json.dumps(vars(job) | row) + "\n")

    def times(self, bug: Bug, side: str, repeats: int) -> list[float]:
        """The seconds to the bug in each campaign that has run; infinity where the bug was missed."""
        jobs = (job_of(bug.harness, side, seed) for seed in range(1, repeats + 1))
        campaigns = (self.found[job] for job in jobs if job in self.found)
        return [found.get(bug.name, MISSED) for found in campaigns]


def finds(times: Sequence[float]) -> list[float]:
    return [seconds for seconds in times if seconds != MISSED]


def cell(times: Sequence[float]) -> str:
    if not times:
        return "–"
    count = f"{len(finds(times))}/{len(times)}"
    median = statistics.median(times)
    return count if median == MISSED else f"{count}, {median:.1f} s"


def report(
    results: Results, bugs: Sequence[Bug], sides: Sequence[str], repeats: int
) -> str:
    times = {
        (bug, side): results.times(bug, side, repeats) for bug in bugs for side in sides
    }
    names = [SIDES[side] for side in sides]

    rows = []
    for bug in bugs:
        release = f"{bug.harness.crate} {bug.harness.version}"
        cells = (cell(times[bug, side]) for side in sides)
        rows.append([bug.name, release, bug.kind, *cells])

    def total(label: str, among: Sequence[Bug], share: float) -> list[str]:
        """How many of the bugs each side found in more than a share of its runs."""
        cells = []
        for side in sides:
            measured = [times[bug, side] for bug in among if times[bug, side]]
            found = sum(len(finds(it)) > share * len(it) for it in measured)
            cells.append(f"{found} of {len(measured)}")
        return [label, *cells]

    totals = [
        total(f"in most runs: {kind}", [it for it in bugs if it.kind == kind], 0.5)
        for kind in sorted({bug.kind for bug in bugs})
    ]
    totals += [total("in most runs: all", bugs, 0.5), total("in any run", bugs, 0)]

    caption = (
        f"The runs that found each bug within {results.seconds} processor seconds. "
        "Where most did, the median over all runs follows."
    )
    by_bug = markdown_table(["bug", "release", "kind", *names], rows)
    return "\n\n".join([caption, by_bug, markdown_table(["found", *names], totals)])
