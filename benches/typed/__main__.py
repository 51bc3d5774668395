"""Sets campaigns on typed harnesses beside campaigns on a plain `&str` harness of the same parser.

The texts of every corpus are counted on the plain harness, so the edges of decoding count for no side.

It prints Markdown. docs/benchmarks/typed.md has the method.
"""

import argparse
import statistics
from dataclasses import dataclass
from pathlib import Path

from benches.lib.budget import Slot, on_cores, spend
from benches.lib.builds import cargo_target_dir
from benches.lib.commands import ROOT, Command, available_cores, run, say
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    require_files,
    run_benchmark,
    work_folder,
)
from benches.lib.report import markdown_table, spread
from benches.lib.targets import build_harnesses, campaign_command, summary_in

PARSERS = ["toml", "markdown", "sql"]


@dataclass(frozen=True)
class Side:
    harness: str
    options: tuple[str, ...] = ()


SIDES = {
    "`&str`": Side("plain"),
    "tuple": Side("pair"),
    "struct": Side("request"),
    "struct, `--raw`": Side("request", ("--raw",)),
}


def build(pleach: Path) -> dict[str, Path]:
    say("building the harnesses")
    project, folder = ROOT / "benches/typed/harnesses", cargo_target_dir() / "typed"
    return build_harnesses(pleach, project, "--target-dir", folder)


def edges_of(
    pleach: Path, binaries: dict[str, Path], parser: str, side: Side, slot: Slot
) -> int:
    """Runs one campaign, and counts the edges that the texts of its corpus reach."""
    binary, folder, env = binaries[side.harness], slot.folder, {"PARSER": parser}
    options = ["-j1", f"--seed={slot.seed}", *side.options]
    spend(campaign_command(pleach, binary, parser, folder, *options), slot, env)

    # The harness itself decodes each file, so pleach's own decoding has no part in the count.
    texts = folder / "texts"
    texts.mkdir()
    run([binary, "-runs=0", folder / "corpus"], env={**env, "TEXTS": str(texts)})
    replay: Command = [
        *(pleach, "run", binaries["plain"], texts, "--runs=0", "-j1", "--json"),
        *("--artifacts", folder / "artifacts"),
    ]
    replayed = run(replay, env=env, cores=[slot.core], statuses=(0, 1))
    edges: int = summary_in(replayed.stdout)["edges"]
    return edges


def parse_arguments() -> argparse.Namespace:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--parsers", nargs="+", choices=PARSERS, default=PARSERS, help="(all)")
    add("--seconds", type=positive, default=10, help="of processor time each (10)")
    add("--repeats", type=positive, default=5, help="campaigns for each figure (5)")
    arguments = parser.parse_args()
    require_files(parser, arguments.pleach)
    return arguments


def main() -> None:
    arguments = parse_arguments()
    pleach = chosen_pleach(arguments)
    binaries = build(pleach)
    seeds = range(1, arguments.repeats + 1)
    jobs = [
        (it, name, seed) for seed in seeds for it in arguments.parsers for name in SIDES
    ]

    def measure(job: tuple[str, str, int], core: int) -> int:
        parser, name, seed = job
        with work_folder() as folder:
            slot = Slot(folder, core, arguments.seconds, seed)
            edges = edges_of(pleach, binaries, parser, SIDES[name], slot)
        say(f"{parser}, {name}, seed {seed}: {edges:,} edges")
        return edges

    found = dict(zip(jobs, on_cores(available_cores(), measure, jobs), strict=True))
    rows = []
    for parser in arguments.parsers:
        plain, *typed = (
            [found[parser, name, seed] for seed in seeds] for name in SIDES
        )
        shares = (statistics.median(it) / statistics.median(plain) for it in typed)
        cells = (
            f"{spread(it)}: {share:.1%}"
            for it, share in zip(typed, shares, strict=True)
        )
        rows.append([parser, spread(plain), *cells])
    print(
        f"Edges after {arguments.seconds} processor seconds; median and range of {arguments.repeats}.\n"
    )
    print(markdown_table(["parser", *SIDES], rows))


if __name__ == "__main__":
    run_benchmark(main)
