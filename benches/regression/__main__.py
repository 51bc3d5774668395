"""Sets one build of pleach beside another, to show what a change did to campaigns.

By default it measures runs per second and edges, in campaigns of one worker that take turns on one core.
With --same-corpus it runs a fixed number of inputs with each build, on one built target, and exits with
status 1 unless the two corpora are identical.

It prints Markdown. docs/benchmarks/regression.md has the method.
"""

import argparse
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from benches.lib.budget import Slot, spend
from benches.lib.builds import cargo_target_dir
from benches.lib.commands import BenchmarkError, Command, available_cores, say
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    require_files,
    run_benchmark,
    work_folder,
)
from benches.lib.report import markdown_table, rank_test, ratios, spread
from benches.lib.targets import (
    TIMEOUT,
    Case,
    all_cases,
    build_target,
    campaign_command,
    run_campaign,
    summary_in,
)

SIDES = ["pleach", "baseline"]


@dataclass(frozen=True)
class Side:
    """A build of pleach, and the built target that it fuzzes."""

    pleach: Path
    target: Path

    def command(self, case: Case, folder: Path, seed: int, *more: str) -> Command:
        options = ["-j1", f"--seed={seed}", *more]
        return campaign_command(
            self.pleach, self.target, case.grammar, folder, *options
        )


def build_sides(
    case: Case, pleach: Path, arguments: argparse.Namespace
) -> dict[str, Side]:
    baseline: Path = arguments.baseline.resolve()
    if arguments.built:
        target = arguments.built.resolve() / case.target
        return {"pleach": Side(pleach, target), "baseline": Side(baseline, target)}

    def build(side: str, binary: Path) -> Path:
        folder = cargo_target_dir() / "regression" / side
        return build_target(binary, case.target, "--target-dir", folder)

    theirs = build("baseline", baseline)
    is_shared = arguments.one_build or arguments.same_corpus
    ours = theirs if is_shared else build("pleach", pleach)
    return {"pleach": Side(pleach, ours), "baseline": Side(baseline, theirs)}


def compare_speed(
    case: Case, sides: Mapping[str, Side], arguments: argparse.Namespace
) -> list[list[str]]:
    """A row for the runs per processor second, and a row for the edges."""
    speeds: dict[str, list[float]] = {name: [] for name in SIDES}
    edges: dict[str, list[float]] = {name: [] for name in SIDES}
    for seed in range(arguments.seed, arguments.seed + arguments.repeats):
        # The sides take turns to go first, so that a drift in the machine's load favours neither.
        for name in SIDES if seed % 2 else reversed(SIDES):
            with work_folder() as folder:
                slot = Slot(folder, arguments.core, arguments.seconds, seed)
                command = sides[name].command(
                    case, folder, seed, f"--timeout={TIMEOUT}"
                )
                summary = summary_in(spend(command, slot, {}))
            say(
                f"{case.name}, {name}, seed {seed}: {summary['runs']:,} runs, {summary['edges']:,} edges"
            )
            if not summary["runs"] or not summary["edges"]:
                raise BenchmarkError(
                    f"{name} reached no edge of {case.name}; give it more --seconds"
                )
            speeds[name].append(summary["runs"] / arguments.seconds)
            edges[name].append(summary["edges"])

    def row(what: str, figures: Mapping[str, Sequence[float]]) -> list[str]:
        ours, theirs = (figures[name] for name in SIDES)
        return [
            case.name,
            what,
            spread(ours),
            spread(theirs),
            spread(ratios(ours, theirs), 3, "×"),
            f"{rank_test(ours, theirs):.2g}",
        ]

    return [row("runs per second", speeds), row("edges", edges)]


def corpus_after(
    side: Side, case: Case, runs: int, seed: int
) -> set[tuple[str, bytes]]:
    """The name and content of each file in the corpus, after a number of runs."""
    with work_folder() as folder:
        run_campaign(side.command(case, folder, seed, f"--runs={runs}"))
        files = [path for path in (folder / "corpus").glob("*") if path.is_file()]
        if not files:
            raise BenchmarkError(
                f"{side.pleach} kept no input of {case.name} in {runs:,} runs"
            )
        return {(path.name, path.read_bytes()) for path in files}


def compare_corpora(
    case: Case, sides: Mapping[str, Side], runs: int, seed: int
) -> list[str]:
    """A row whose last cell is the verdict."""
    say(f"{case.name}: {runs:,} runs with each side")
    ours, theirs = (corpus_after(sides[name], case, runs, seed) for name in SIDES)
    if ours == theirs:
        verdict = "identical"
    elif corpus_after(sides["baseline"], case, runs, seed) == theirs:
        verdict = "different"
    else:
        verdict = "unknown: the baseline does not repeat itself"
    return [
        case.name,
        *(f"{len(files):,}" for files in (ours, theirs, ours & theirs)),
        verdict,
    ]


def parse_arguments() -> argparse.Namespace:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add(
        "--baseline",
        type=Path,
        required=True,
        metavar="FILE",
        help="the pleach to compare with",
    )
    add(
        "--cases",
        nargs="+",
        choices=list(all_cases()),
        default=["json", "sql", "png"],
        help="(json sql png)",
    )
    add("--seconds", type=positive, default=30, help="of processor time each (30)")
    add("--repeats", type=positive, default=5, help="campaigns for each figure (5)")
    add("--seed", type=positive, default=1, help="the first random seed (1)")
    add(
        "--core",
        type=int,
        choices=available_cores(),
        default=available_cores()[0],
        help="(the first)",
    )
    add(
        "--one-build",
        action="store_true",
        help="both sides fuzz the targets that the baseline builds",
    )
    add(
        "--built",
        type=Path,
        metavar="DIR",
        help="both sides fuzz the built targets in this folder",
    )
    add("--same-corpus", action="store_true", help="compare corpora, and time nothing")
    add("--runs", type=positive, default=100_000, help="for --same-corpus (100,000)")

    arguments = parser.parse_args()
    require_files(parser, arguments.pleach, arguments.baseline)
    return arguments


def main() -> None:
    arguments = parse_arguments()
    pleach = chosen_pleach(arguments)
    cases = [all_cases()[name] for name in arguments.cases]
    built = {case: build_sides(case, pleach, arguments) for case in cases}

    if arguments.same_corpus:
        rows = [
            compare_corpora(case, sides, arguments.runs, arguments.seed)
            for case, sides in built.items()
        ]
        print(
            f"Corpus entries after {arguments.runs:,} runs, from the random seed {arguments.seed}.\n"
        )
        print(markdown_table(["case", *SIDES, "in both", "corpora"], rows))
        if any(row[-1] != "identical" for row in rows):
            sys.exit(1)
    else:
        rows = [
            row
            for case, sides in built.items()
            for row in compare_speed(case, sides, arguments)
        ]
        print(
            f"Campaigns of {arguments.seconds} processor seconds; median and range of {arguments.repeats}.\n"
        )
        print(markdown_table(["case", "what", *SIDES, "ratio", "p"], rows))


if __name__ == "__main__":
    run_benchmark(main)
