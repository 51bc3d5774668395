"""Runs campaigns with and without repair and the solver. docs/benchmarks/repair.md has the method."""

import argparse
import random
from pathlib import Path

from benches.lib.commands import ROOT, run, say
from benches.lib.options import chosen_pleach, new_parser, run_benchmark, work_folder
from benches.lib.report import markdown_table, spread
from benches.lib.targets import build_target, campaign_command, run_campaign
from benches.repair.faults import with_faults

FAULTS = 2

# The campaigns of a round: whether they start from broken seeds, and their flags.
SETTINGS = {
    "broken seeds": (True, []),
    "broken seeds, `--no-repair`": (True, ["--no-repair"]),
    "no seeds": (False, []),
    "no seeds, `--no-solver`": (False, ["--no-solver"]),
}


def write_broken_seeds(pleach: Path, grammar: str, folder: Path, seed: int) -> None:
    """The seeds of a built-in grammar, each with faults that make it invalid."""
    folder.mkdir()
    rng = random.Random(seed)
    for source in sorted((ROOT / "corpora" / grammar / "seeds").iterdir()):
        path = folder / source.name
        for _ in range(100):
            path.write_text(with_faults(source.read_text(), FAULTS, rng))
            if run([pleach, "parse", "-q", grammar, path], statuses=(0, 1)).returncode:
                break
        else:
            path.unlink()


def measure(pleach: Path, target: str, options: argparse.Namespace) -> list[str]:
    binary = options.built / target if options.built else build_target(pleach, target)

    edges: dict[str, list[float]] = {name: [] for name in SETTINGS}
    for seed in range(1, options.rounds + 1):
        for name, (has_seeds, flags) in SETTINGS.items():
            say(f"{target}, {name}, round {seed}")
            with work_folder() as work:
                if has_seeds:
                    write_broken_seeds(pleach, target, work / "corpus", seed)
                limits = ["-j1", f"--time={options.seconds}", f"--seed={seed}"]
                command = campaign_command(
                    pleach, binary, target, work, "--no-builtin-seeds", *flags, *limits
                )
                edges[name].append(run_campaign(command)["edges"])
    return [target, *map(spread, edges.values())]


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("targets", nargs="*", default=["json", "toml", "lua", "sql"])
    parser.add_argument("--seconds", type=int, default=8)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument(
        "--built", type=Path, help="a folder of targets that are already built"
    )
    options = parser.parse_args()

    pleach = chosen_pleach(options)
    rows = [measure(pleach, target, options) for target in options.targets]
    print(markdown_table(["target", *SETTINGS], rows))


if __name__ == "__main__":
    run_benchmark(main)
