"""Sets pleach beside other fuzzers on the targets in targets/, and beside itself with parts turned off.

Every side has the same grammar, no seed written by hand, and one core for a number of processor seconds.

  libfuzzer      libFuzzer as cargo-fuzz builds it, with nothing of the grammar
  strong         the same with a dictionary, and the best of 10,000 generated seeds
  nautilus       LibAFL's Nautilus, with the productions
  afl            afl-fuzz in persistent mode with CmpLog, the dictionary and the seeds
  unconstrained  pleach, with the grammar's constraints taken out
  without-NAME   pleach with `--without NAME`

One libFuzzer build judges the edges of all. It prints Markdown tables, and can draw edges over time.
It needs Linux, clang, cargo-fuzz and AFL++. With PLEACH_TESTDATA set, `sql-antlr` is a case too.
"""

import argparse
import hashlib
import json
import queue
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benches.campaigns.builds import binaries
from benches.campaigns.fuzzers import PEERS, Result, Tools, campaign
from benches.campaigns.plot import plot
from benches.campaigns.prepared import prepare_grammar
from benches.campaigns.tables import Results, tables
from benches.lib.budget import Slot
from benches.lib.builds import build_nautilus
from benches.lib.commands import available_cores, say
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    run_benchmark,
    work_folder,
)
from benches.lib.targets import Case, all_cases, build_target

FAMILIES = [
    *("generate", "subtrees", "lists", "leaves", "untried", "tokens", "learning"),
    *("programs", "rare", "operands", "bytes", "repair", "solver"),
]
ABLATIONS = [f"without-{family}" for family in FAMILIES]


class ResultLog:
    """The results so far. With a file, they are added to it, and those already there are not measured again.

    The start of a longer campaign stands for a shorter one.
    """

    def __init__(
        self, path: Path | None, pleach: Path, seconds: Mapping[str, int]
    ) -> None:
        self.path = path
        self.build = hashlib.sha1(pleach.read_bytes()).hexdigest()[:12]
        self.results: Results = {}
        lines = path.read_text().splitlines() if path and path.exists() else []
        for row in map(json.loads, lines):
            is_current = row["side"] in PEERS or row["build"] == self.build
            wanted = seconds.get(row["side"])
            if is_current and wanted:
                whole = Result(row["seconds"], row["curve"], row["runs"])
                if result := whole.until(wanted):
                    runs = self.results.setdefault((row["case"], row["side"]), {})
                    runs[row["seed"]] = result

    def has(self, case: str, side: str, seed: int) -> bool:
        return seed in self.results.get((case, side), {})

    def add(self, case: str, side: str, seed: int, result: Result) -> None:
        self.results.setdefault((case, side), {})[seed] = result
        if self.path:
            row = {"case": case, "side": side, "seed": seed, "build": self.build}
            with self.path.open("a") as file:
                file.write(json.dumps(row | vars(result)) + "\n")


def prepare(
    cases: Sequence[Case], sides: Sequence[str], pleach: Path
) -> dict[str, Tools]:
    targets = sorted({case.target for case in cases})
    wanted = ["libfuzzer", *(peer for peer in ("nautilus", "afl") if peer in sides)]
    folders = {peer: binaries(peer, targets) for peer in wanted}
    if any(side not in PEERS for side in sides):
        for target in targets:
            folders["pleach"] = build_target(pleach, target).parent
    library = build_nautilus() / "libnautilus.so" if "nautilus" in sides else Path()
    return {
        case.name: Tools(
            pleach,
            library,
            {side: folder / case.target for side, folder in folders.items()},
            prepare_grammar(case, pleach),
        )
        for case in cases
    }


def measure(arguments: argparse.Namespace) -> Results:
    pleach = chosen_pleach(arguments)
    of_peers = arguments.peer_seconds or arguments.seconds
    seconds = {
        side: of_peers if side in PEERS else arguments.seconds
        for side in arguments.sides
    }
    log = ResultLog(arguments.results, pleach, seconds)
    cases = [all_cases()[name] for name in arguments.cases]
    jobs = [
        (case, side, seed)
        for seed in range(1, arguments.repeats + 1)
        for case in cases
        for side in arguments.sides
        if not log.has(case.name, side, seed) and not arguments.report
    ]
    unfinished = [case for case in cases if any(case is job[0] for job in jobs)]
    tools = prepare(unfinished, [job[1] for job in jobs], pleach)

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
    cases, sides = list(all_cases()), ["pleach", *PEERS, "unconstrained", *ABLATIONS]
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--cases", nargs="+", choices=cases, default=cases, help="(all)")
    add("--sides", nargs="+", choices=sides, default=sides, help="(all)")
    add("--seconds", type=positive, default=30, help="for each campaign (30)")
    add("--peer-seconds", type=positive, help="for a peer's, if that is to differ")
    add("--repeats", type=positive, default=3, help="campaigns for each figure (3)")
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
