"""Measures runs a second when a share of all inputs reach one known panic or hang, beside a campaign with none.

It prints Markdown. docs/benchmarks/failures.md has the method.
"""

from pathlib import Path

from benches.lib.budget import Slot, on_cores, spend
from benches.lib.builds import cargo_target_dir
from benches.lib.commands import ROOT, Command, available_cores, say
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    require_files,
    run_benchmark,
    work_folder,
)
from benches.lib.report import markdown_table, ratios, spread
from benches.lib.targets import build_harnesses, campaign_command, summary_in

# The seconds after which a run is a hang.
TIMEOUT = 0.5

# The harness's environment in each case.
CASES = {
    "none fail": {},
    "30% panic": {"PANICS": "30"},
    "5% hang": {"HANGS": "5"},
}


def build(pleach: Path, side: str) -> Path:
    say(f"building the harness for {side}")
    options: Command = ["--target-dir", cargo_target_dir() / "failures" / side]
    project = ROOT / "benches/failures/harness"
    [binary] = build_harnesses(pleach, project, *options).values()
    return binary


def main() -> None:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--baseline", type=Path, help="another build of pleach, for a row of its own")
    add("--cases", nargs="+", choices=list(CASES)[1:], default=list(CASES)[1:])
    add("--seconds", type=positive, default=10, help="of processor time each (10)")
    add("--repeats", type=positive, default=5, help="campaigns for each figure (5)")
    arguments = parser.parse_args()
    require_files(parser, arguments.pleach, arguments.baseline)

    sides = {"pleach": chosen_pleach(arguments)}
    if arguments.baseline:
        sides["baseline"] = arguments.baseline
    binaries = {side: build(pleach, side) for side, pleach in sides.items()}
    cases, seeds = ["none fail", *arguments.cases], range(1, arguments.repeats + 1)
    jobs = [(side, case, seed) for seed in seeds for side in sides for case in cases]

    def measure(job: tuple[str, str, int], core: int) -> float:
        side, case, seed = job
        options = ["-j1", f"--seed={seed}", f"--timeout={TIMEOUT}"]
        # A baseline may be too old to be told that a failure is known.
        options += ["--known=timeout", "--known=panic"] if side == "pleach" else []
        with work_folder() as folder:
            command = campaign_command(
                sides[side], binaries[side], "json", folder, *options
            )
            log = spend(
                command, Slot(folder, core, arguments.seconds, seed), CASES[case]
            )
        return float(summary_in(log)["runs"] / arguments.seconds)

    speeds = dict(zip(jobs, on_cores(available_cores(), measure, jobs), strict=True))
    rows = []
    for side in sides:
        none, *others = ([speeds[side, case, seed] for seed in seeds] for case in cases)
        shares = ([100 * ratio for ratio in ratios(it, none)] for it in others)
        rows.append([side, spread(none), *(spread(it, 2, "%") for it in shares)])
    print(markdown_table(["", *cases], rows))


if __name__ == "__main__":
    run_benchmark(main)
