"""Sets pleach beside other fuzzers on the targets in targets/.

Every side has the same grammar, no seed written by hand, and one core for a number of processor seconds.

  libfuzzer      libFuzzer as cargo-fuzz builds it, with nothing of the grammar
  strong         the same with a dictionary, and the best of 10,000 generated seeds
  nautilus       LibAFL's Nautilus, with the productions
  grimoire       LibAFL's Grimoire, with the dictionary and the seeds
  afl            afl-fuzz in persistent mode with CmpLog and Autotokens, the dictionary and the seeds
  baseline       the build of pleach that --baseline names
  unconstrained  pleach, with the grammar's constraints taken out

One libFuzzer build judges the edges of all. It prints Markdown tables, and can draw edges over time.
It needs Linux, clang, cargo-fuzz and AFL++. With PLEACH_TESTDATA set, the cases with public grammars are there too.
"""

import argparse
import hashlib
import itertools
import json
import queue
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benches.campaigns.afl import build_afl
from benches.campaigns.builds import binaries
from benches.campaigns.fuzzers import PEERS, Result, Tools, campaign
from benches.campaigns.plot import plot
from benches.campaigns.prepared import prepare_grammar
from benches.campaigns.tables import Results, tables
from benches.lib.budget import Slot
from benches.lib.builds import build_libafl, cargo_target_dir
from benches.lib.commands import Command, available_cores, say
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    run_benchmark,
    work_folder,
)
from benches.lib.targets import Case, all_cases, build_target


class ResultLog:
    """The results so far. With a file, they are added to it, and those already there are not measured again.

    The start of a longer campaign stands for a shorter one.
    """

    def __init__(
        self, path: Path | None, builds: Mapping[str, Path], seconds: Mapping[str, int]
    ) -> None:
        self.path = path
        self.digests = {
            side: hashlib.sha1(pleach.read_bytes()).hexdigest()[:12]
            for side, pleach in builds.items()
        }
        self.results: Results = {}
        lines = path.read_text().splitlines() if path and path.exists() else []
        for row in map(json.loads, lines):
            is_current = row["side"] in PEERS or row["build"] == self.build_of(
                row["side"]
            )
            wanted = seconds.get(row["side"])
            if is_current and wanted:
                whole = Result(row["seconds"], row["curve"], row["runs"])
                if result := whole.until(wanted):
                    runs = self.results.setdefault((row["case"], row["side"]), {})
                    runs[row["seed"]] = result

    def build_of(self, side: str) -> str:
        return self.digests.get(side, self.digests["pleach"])

    def has(self, case: str, side: str, seed: int) -> bool:
        return seed in self.results.get((case, side), {})

    def add(self, case: str, side: str, seed: int, result: Result) -> None:
        self.results.setdefault((case, side), {})[seed] = result
        if self.path:
            row = {
                "case": case,
                "side": side,
                "seed": seed,
                "build": self.build_of(side),
            }
            with self.path.open("a") as file:
                file.write(json.dumps(row | vars(result)) + "\n")


def prepare(
    cases: Sequence[Case], sides: Collection[str], builds: Mapping[str, Path]
) -> dict[str, Tools]:
    targets = sorted({case.target for case in cases})
    programs, folders = dict(builds), {"libfuzzer": binaries("libfuzzer", targets)}
    if "nautilus" in sides or "grimoire" in sides:
        programs["libafl"] = build_libafl() / "liblibafl_peers.so"
        folders["libafl"] = binaries("libafl", targets)
    if "afl" in sides:
        programs["afl"] = build_afl() / "afl-fuzz"
        folders["afl"] = binaries("afl", targets)
    ours = {side if side == "baseline" else "pleach" for side in {*sides} - {*PEERS}}
    for build, target in itertools.product(ours, targets):
        folder: Command = ["--target-dir", cargo_target_dir() / "campaigns" / build]
        folders[build] = build_target(builds[build], target, *folder).parent
    return {
        case.name: Tools(
            programs,
            {side: folder / case.target for side, folder in folders.items()},
            prepare_grammar(case, builds["pleach"]),
        )
        for case in cases
    }


def measure(arguments: argparse.Namespace) -> Results:
    builds = {"pleach": chosen_pleach(arguments)}
    if arguments.baseline:
        builds["baseline"] = arguments.baseline.resolve()
        arguments.sides.append("baseline")
    of_peers = arguments.peer_seconds or arguments.seconds
    seconds = {
        side: of_peers if side in PEERS else arguments.seconds
        for side in arguments.sides
    }
    log = ResultLog(arguments.results, builds, seconds)
    cases = [all_cases()[name] for name in arguments.cases]
    jobs = [
        (case, side, seed)
        for seed in range(1, arguments.repeats + 1)
        for case in cases
        for side in arguments.sides
        if not log.has(case.name, side, seed) and not arguments.report
    ]
    unfinished = [case for case in cases if any(case is job[0] for job in jobs)]
    tools = prepare(unfinished, [job[1] for job in jobs], builds)

    free: queue.Queue[int] = queue.Queue()
    for core in arguments.cores:
        free.put(core)

    def work(case: Case, side: str, seed: int) -> None:
        core = free.get()
        try:
            with work_folder() as folder:
                slot = Slot(folder, core, seconds[side], seed)
                result = campaign(side, case, tools[case.name], slot)
        finally:
            free.put(core)
        log.add(case.name, side, seed, result)
        say(f"{case.name}, {side}, seed {seed}: {result.curve}, {result.runs} runs")

    pool = ThreadPoolExecutor(len(arguments.cores))
    try:
        for job in [pool.submit(work, *job) for job in jobs]:
            job.result()
    finally:
        pool.shutdown(cancel_futures=True)
    return {
        (case, side): runs
        for case in arguments.cases
        for side in arguments.sides
        if (runs := log.results.get((case, side)))
    }


def parse_arguments() -> argparse.Namespace:
    cases, sides = list(all_cases()), ["pleach", *PEERS, "unconstrained"]
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--cases", nargs="+", choices=cases, default=cases, help="(all)")
    add("--sides", nargs="*", choices=sides, default=sides, help="(all)")
    add(
        "--baseline", type=Path, metavar="FILE", help="another pleach, as one more side"
    )
    add("--seconds", type=positive, default=30, help="for each campaign (30)")
    add("--peer-seconds", type=positive, help="for a peer's, if that is to differ")
    add("--repeats", type=positive, default=5, help="campaigns for each figure (5)")
    add("--cores", nargs="+", type=int, default=available_cores(), help="(all)")
    add("--results", type=Path, metavar="FILE", help="to go on from, and add to")
    add("--report", action="store_true", help="measure nothing that --results lacks")
    add("--plot", type=Path, metavar="FILE", help="draw edges over time, as SVG")
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    results = measure(arguments)

    print("\n\n".join(tables(results)))
    if arguments.plot:
        arguments.plot.write_text(plot(results))


if __name__ == "__main__":
    run_benchmark(main)
