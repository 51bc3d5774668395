"""Counts the edges of interpreters, a database and a type checker that pleach reaches from a public grammar.

With --baseline, the other side is that build of pleach, with an expert's grammar where there is one.
With --parts, the other sides are this build with each part of the family `programs` turned off.

It prints Markdown. docs/benchmarks/programs.md has the method.
"""

import argparse
import statistics
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benches.languages.grammars import MAIN, grammar_files
from benches.lib.budget import Slot, on_cores, spend
from benches.lib.builds import cargo_target_dir
from benches.lib.commands import BenchmarkError, available_cores, say
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    require_files,
    run_benchmark,
    testdata,
    work_folder,
)
from benches.lib.report import markdown_table, spread
from benches.lib.targets import (
    TARGETS,
    TIMEOUT,
    build_target,
    campaign_command,
    summary_in,
)

PARTS = ["verdicts", "literals", "names", "words", "guards", "weights"]
CASES = ["quickjs-antlr", "quickjs-tree-sitter", "sqlite", "lua", "go"]

Summary = dict[str, Any]


@dataclass(frozen=True)
class Side:
    """A build of pleach, and what it is given."""

    pleach: Path
    target: str
    grammar: str | Path
    without: str = ""


def grammars(case: str) -> tuple[str | Path, str | Path]:
    """The public grammar of a case, and the grammar that the baseline gets."""
    public = testdata() / "grammars"
    expert = testdata() / "cases/quickjs/expert.pleach"
    match case:
        case "quickjs-antlr":
            return public / "antlr-actions/javascript/JavaScriptParser.g4", expert
        case "quickjs-tree-sitter":
            javascript = [each for each in MAIN if each.name == "javascript"]
            return grammar_files(javascript)["javascript"], expert
        case "sqlite":
            return public / "antlr/sqlite/SQLiteParser.g4", "sql"
        case "lua":
            return TARGETS / "grammars/lua-syntax.pleach", "lua"
        case _:
            go = public / "antlr-actions/golang/GoParser.g4"
            return go, go


def build(target: str, builder: Path, built: Path | None) -> Path:
    if built:
        return built.resolve() / target
    folder = cargo_target_dir() / "programs"
    return build_target(builder, target, "--target-dir", folder)


def measure(
    sides: Sequence[Side], binaries: Mapping[str, Path], arguments: argparse.Namespace
) -> dict[Side, list[Summary]]:
    """The summaries of each side's campaigns. Each repeat has one campaign of every side."""

    def campaign(job: tuple[int, Side], core: int) -> Summary:
        seed, side = job
        options = ["-j1", f"--seed={seed}", f"--timeout={TIMEOUT}"]
        options += ["--no-builtin-seeds"]
        options += [f"--without={side.without}"] if side.without else []
        with work_folder() as folder:
            command = campaign_command(
                side.pleach, binaries[side.target], side.grammar, folder, *options
            )
            slot = Slot(folder, core, arguments.seconds, seed)
            summary = summary_in(spend(command, slot, {}))
        if "crashes" not in summary:
            raise BenchmarkError(f"a campaign of {side} ended with no summary")
        what = f"{side.pleach.name} {side.target} {Path(side.grammar).name}"
        say(f"{what} {side.without} seed {seed}: {summary['edges']:,} edges")
        return summary

    jobs = [(seed + 1, side) for seed in range(arguments.repeats) for side in sides]
    summaries: dict[Side, list[Summary]] = {side: [] for side in sides}
    results = on_cores(arguments.cores, campaign, jobs)
    for (_, side), summary in zip(jobs, results, strict=True):
        summaries[side].append(summary)
    return summaries


def edges(summaries: Sequence[Summary]) -> list[float]:
    return [summary["edges"] for summary in summaries]


def ratio(ours: Sequence[Summary], theirs: Sequence[Summary]) -> str:
    return f"{statistics.median(edges(ours)) / statistics.median(edges(theirs)):.2f}×"


def share(summaries: Sequence[Summary], part: str, whole: str) -> str:
    """The median of a share that the family `programs` reports."""
    learnt = [summary["learnt"].get("programs", {}) for summary in summaries]
    shares = [each[part] / each[whole] for each in learnt if each.get(whole)]
    return f"{statistics.median(shares):.0%}" if shares else "none"


def parse_arguments() -> argparse.Namespace:
    parser = new_parser(__doc__)
    other = parser.add_mutually_exclusive_group(required=True)
    other.add_argument("--baseline", type=Path, metavar="FILE", help="another pleach")
    other.add_argument("--parts", nargs="*", choices=PARTS, help="to turn off (all)")
    add = parser.add_argument
    add("--cases", nargs="+", choices=CASES, default=CASES, help="(all)")
    add("--seconds", type=positive, default=60, help="of processor time each (60)")
    add("--repeats", type=positive, default=5, help="campaigns for each figure (5)")
    add(
        "--cores",
        type=int,
        nargs="+",
        choices=available_cores(),
        default=available_cores(),
        help="each runs one campaign at a time (all)",
    )
    add("--built", type=Path, metavar="DIR", help="a folder with the built targets")
    arguments = parser.parse_args()
    require_files(parser, arguments.pleach, arguments.baseline)
    return arguments


def main() -> None:
    arguments = parse_arguments()
    pleach = chosen_pleach(arguments)
    baseline: Path | None = arguments.baseline and arguments.baseline.resolve()
    families = [f"program-{part}" for part in arguments.parts or PARTS]
    families += [] if arguments.parts else ["programs"]

    # The first side of each case is pleach with all its parts.
    sides: dict[str, list[Side]] = {}
    for case in arguments.cases:
        target, (public, expert) = case.split("-")[0], grammars(case)
        others = [Side(pleach, target, public, family) for family in families]
        others = [Side(baseline, target, expert)] if baseline else others
        sides[case] = [Side(pleach, target, public), *others]
    distinct = list(dict.fromkeys(side for each in sides.values() for side in each))
    targets = dict.fromkeys(side.target for side in distinct)
    binaries = {it: build(it, baseline or pleach, arguments.built) for it in targets}
    found = measure(distinct, binaries, arguments)

    rows = []
    for case, (own, *others) in sides.items():
        ours = found[own]
        if baseline:
            theirs = found[others[0]]
            cells = [spread(edges(theirs)), ratio(ours, theirs)]
            cells += [share(ours, "generated_accepted", "generated")]
            cells += [share(ours, "accepted", "tried")]
        else:
            cells = [ratio(found[other], ours) for other in others]
        rows.append([case, spread(edges(ours)), *cells])
    if baseline:
        header = ["baseline", "ratio", "accepted before", "accepted after"]
    else:
        header = [f"without {family.removeprefix('program-')}" for family in families]
    print(
        f"Edges after {arguments.seconds} processor seconds; median and range of {arguments.repeats}.\n"
    )
    print(markdown_table(["case", "pleach", *header], rows))


if __name__ == "__main__":
    run_benchmark(main)
