#!/usr/bin/env python3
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
import signal
import sys
import tempfile
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import peers_builds as builds
from budget import Slot
from campaign import positive
from measurement import (
    BenchmarkError,
    add_pleach_option,
    available_cores,
    chosen_pleach,
    run,
    say,
)
from peers_cases import Case, all_cases, gifts
from peers_fuzzers import PEERS, Result, Tools, campaign
from peers_plot import plot
from peers_tables import Results, tables

FAMILIES = [
    *("generate", "subtrees", "lists", "leaves", "untried", "tokens", "learning"),
    *("operands", "bytes", "repair", "solver"),
]
ABLATIONS = [f"without-{family}" for family in FAMILIES]


class Ledger:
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
    folders = {peer: builds.binaries(peer, targets) for peer in wanted}
    if any(side not in PEERS for side in sides):
        for target in targets:
            say(f"building {target} for pleach")
            built = run([pleach, "build", target, "--fuzz-dir", builds.TARGETS])
            folders["pleach"] = Path(built.stdout.strip()).parent
    library = builds.nautilus() / "libnautilus.so" if "nautilus" in sides else Path()
    return {
        case.name: Tools(
            pleach,
            library,
            {side: folder / case.target for side, folder in folders.items()},
            gifts(case, pleach),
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
    ledger = Ledger(arguments.results, pleach, seconds)
    cases = [all_cases()[name] for name in arguments.cases]
    jobs = [
        (case, side, seed)
        for seed in range(1, arguments.repeats + 1)
        for case in cases
        for side in arguments.sides
        if not ledger.has(case.name, side, seed) and not arguments.report
    ]
    unfinished = [case for case in cases if any(case is job[0] for job in jobs)]
    tools = prepare(unfinished, [job[1] for job in jobs], pleach)

    free: queue.Queue[int] = queue.Queue()
    for core in arguments.cores:
        free.put(core)

    def work(case: Case, side: str, seed: int) -> None:
        core = free.get()
        try:
            with tempfile.TemporaryDirectory(prefix="pleach-bench-") as folder:
                slot = Slot(Path(folder), core, seconds[side], seed)
                result = campaign(side, case, tools[case.name], slot)
        finally:
            free.put(core)
        ledger.add(case.name, side, seed, result)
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
        if (runs := ledger.results.get((case, side)))
    }


def parse_arguments() -> argparse.Namespace:
    cases, sides = list(all_cases()), ["pleach", *PEERS, "unconstrained", *ABLATIONS]
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--cases", nargs="+", choices=cases, default=cases, help="(all)")
    add("--sides", nargs="+", choices=sides, default=sides, help="(all)")
    add("--seconds", type=positive, default=30, help="for each campaign (30)")
    add("--peer-seconds", type=positive, help="for a peer's, if that is to differ")
    add("--repeats", type=positive, default=3, help="campaigns for each figure (3)")
    add("--cores", nargs="+", type=int, default=available_cores(), help="(all)")
    add_pleach_option(parser)
    add("--results", type=Path, metavar="FILE", help="to go on from, and add to")
    add("--report", action="store_true", help="measure nothing that --results lacks")
    add("--plot", type=Path, metavar="FILE", help="draw edges over time, as SVG")
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    # Fuzzers are ended by this signal, which they would ignore if a shell had told this process to.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        results = measure(arguments)
    except BenchmarkError as error:
        say(f"error: {error}")
        return 2

    print("\n\n".join(tables(results)))
    if arguments.plot:
        arguments.plot.write_text(plot(results))
    return 0


if __name__ == "__main__":
    sys.exit(main())
