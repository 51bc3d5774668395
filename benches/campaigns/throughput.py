"""Measures the speed of campaigns of pleach beside libFuzzer's, on the harnesses in targets/.

Each campaign starts from an empty folder, pinned to its cores. The rows are:

  speed    runs per second on json, once the side with longer inputs is capped to match the other
  workers  runs per second of two workers on two cores, against one on one

It prints Markdown: the median of the repeats, and their range. It needs Linux, clang and cargo-fuzz.
"""

import argparse
import statistics
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from benches.campaigns.builds import LIBFUZZER_FOLDER
from benches.campaigns.throughput_fuzzers import Campaign, LibFuzzer, Plan, Pleach
from benches.lib.commands import available_cores, say
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    run_benchmark,
    work_folder,
)
from benches.lib.report import markdown_table, ratios, spread
from benches.lib.targets import all_cases

ROWS = ["speed", "workers"]
SPEED_TARGET = "json"

# Mean lengths are alike when the longer is within this factor of the shorter.
ALIKE = 1.15
CALIBRATION_TRIES = 5

Row = list[str]


def alike(first: float, second: float) -> bool:
    return max(first, second) <= ALIKE * min(first, second)


def speed_row(what: str, sides: Sequence[Sequence[Campaign]]) -> Row:
    ours, theirs = ([campaign.runs_per_second for campaign in side] for side in sides)
    lengths = [
        statistics.median(campaign.mean_len for campaign in side) for side in sides
    ]
    what += f"; mean lengths {lengths[0]:.0f} and {lengths[1]:.0f} bytes"
    if not alike(*lengths):
        what += ", which are not alike"
    return [what, spread(ours), spread(theirs), spread(ratios(ours, theirs), 2, "×")]


@dataclass(frozen=True)
class Bench:
    pleach: Pleach
    libfuzzer: LibFuzzer
    cores: Sequence[int]
    seconds: int
    seeds: Sequence[int]
    together: bool

    def both(self, ours: Plan, theirs: Plan) -> tuple[Campaign, Campaign]:
        """One campaign for each side, on one core each."""
        if not self.together:
            core = self.cores[:1]
            return self.pleach.fuzz(ours, core), self.libfuzzer.fuzz(theirs, core)

        # The sides swap cores from one repeat to the next, in case the cores differ.
        turn = ours.seed % 2
        with ThreadPoolExecutor(1) as pool:
            peer = pool.submit(self.libfuzzer.fuzz, theirs, [self.cores[1 - turn]])
            return self.pleach.fuzz(ours, [self.cores[turn]]), peer.result()

    def plans_of_like_length(self) -> tuple[Plan, Plan]:
        """Runs both sides freely, then seeks the cap that brings the longer mean to the shorter.

        Inputs grow during a campaign, so each try lasts as long as the measurement.
        """
        free = Plan(SPEED_TARGET, self.seconds, self.seeds[0])
        ours, theirs = (campaign.mean_len for campaign in self.both(free, free))
        say(f"mean lengths with no cap: pleach {ours:.1f}, libFuzzer {theirs:.1f}")
        if alike(ours, theirs):
            return free, free

        longer = self.pleach if ours > theirs else self.libfuzzer
        goal = min(ours, theirs)
        means: dict[int, float] = {}
        cap = round(2 * goal)
        while len(means) < CALIBRATION_TRIES and cap not in means:
            means[cap] = longer.fuzz(
                replace(free, max_len=cap), self.cores[:1]
            ).mean_len
            say(f"mean length under a cap of {cap}: {means[cap]:.1f}")
            if alike(means[cap], goal):
                break
            cap = max(1, round(cap * goal / means[cap]))

        capped = replace(
            free, max_len=min(means, key=lambda cap: abs(means[cap] - goal))
        )
        return (capped, free) if ours > theirs else (free, capped)

    def speed(self) -> Row:
        ours, theirs = self.plans_of_like_length()
        pairs = [
            self.both(replace(ours, seed=n), replace(theirs, seed=n))
            for n in self.seeds
        ]

        what = f"runs per second on {SPEED_TARGET}"
        for side, plan in (("pleach", ours), ("libFuzzer", theirs)):
            if plan.max_len:
                what += f", {side} capped at {plan.max_len} bytes"
        return speed_row(what, list(zip(*pairs, strict=True)))

    def workers(self, target: str) -> Row:
        one: list[Campaign] = []
        two: list[Campaign] = []
        for seed in self.seeds:
            say(f"{target}, seed {seed}: one worker, then two")
            plan = Plan(target, self.seconds, seed)
            one.append(self.pleach.fuzz(plan, self.cores[:1]))
            two.append(self.pleach.fuzz(plan, self.cores[:2]))
        return speed_row(
            f"runs per second on {target}, two workers against one", [two, one]
        )


def parse_arguments() -> argparse.Namespace:
    targets = sorted({case.target for case in all_cases().values()})
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--rows", nargs="+", choices=ROWS, default=ROWS, help="what to measure (all)")
    add(
        "--workers-target",
        choices=targets,
        default=SPEED_TARGET,
        help="for workers (json)",
    )
    add("--seconds", type=positive, default=30, help="the length of a campaign (30)")
    add("--repeats", type=positive, default=3, help="campaigns for each figure (3)")
    add("--seed", type=positive, default=1, help="the first random seed (1)")
    add(
        "--together",
        action="store_true",
        help="run the two sides at once, on separate cores",
    )
    add("--keep", type=Path, metavar="DIR", help="leave the corpora and crashes here")
    add(
        "--libfuzzer-dir",
        type=Path,
        default=LIBFUZZER_FOLDER,
        metavar="DIR",
        help="where the libFuzzer builds go (target/libfuzzer)",
    )
    add(
        "--libfuzzer-flag",
        action="append",
        default=[],
        metavar="FLAG",
        help="for libFuzzer's campaigns, as in --libfuzzer-flag=-use_value_profile=1",
    )

    arguments = parser.parse_args()
    if (arguments.together or "workers" in arguments.rows) and len(
        available_cores()
    ) < 2:
        parser.error("--together and the row `workers` need two cores")
    return arguments


def measure(arguments: argparse.Namespace, work: Path) -> list[Row]:
    targets = {
        "speed": [SPEED_TARGET],
        "workers": [arguments.workers_target],
    }
    needed = sorted({target for row in arguments.rows for target in targets[row]})
    bench = Bench(
        Pleach(needed, work, chosen_pleach(arguments)),
        LibFuzzer(
            needed, work, arguments.libfuzzer_dir.resolve(), arguments.libfuzzer_flag
        ),
        available_cores(),
        arguments.seconds,
        range(arguments.seed, arguments.seed + arguments.repeats),
        arguments.together,
    )

    rows: list[Row] = []
    if "speed" in arguments.rows:
        rows.append(bench.speed())
    if "workers" in arguments.rows:
        rows.append(bench.workers(arguments.workers_target))
    return rows


def main() -> None:
    arguments = parse_arguments()
    with work_folder(arguments.keep) as work:
        rows = measure(arguments, work)

    print(
        f"Campaigns of {arguments.seconds} s; median and range of {arguments.repeats}.\n"
    )
    print(markdown_table(["what", "pleach", "libFuzzer, or one worker", "ratio"], rows))


if __name__ == "__main__":
    run_benchmark(main)
