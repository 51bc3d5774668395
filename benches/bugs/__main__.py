"""Measures the processor time that pleach and other fuzzers take to find published bugs in old releases.

Every side has one core, the same grammar if there is one, and no seed written by hand.

  pleach     `pleach run` for panics, and `pleach growth` for stack overflows and superlinear time
  libfuzzer  libFuzzer as cargo-fuzz builds it, with nothing of the grammar
  strong     the same with a dictionary, and the best of 10,000 generated seeds
  afl        afl-fuzz in persistent mode with CmpLog, the dictionary and the seeds

Where the bug is not a panic, the peers' inputs may have 1 MiB. One libFuzzer build judges the artifacts of all.
bugs.toml lists the bugs. It prints Markdown, and needs Linux, clang, cargo-fuzz, AFL++ and PLEACH_TESTDATA.
"""

import argparse
import signal
from collections.abc import Collection, Sequence
from pathlib import Path

from benches.bugs import builds
from benches.bugs.campaign import seconds_to_bugs
from benches.bugs.fuzzers import SIDES, Tools, launch_of
from benches.bugs.listed import Bug, Harness, all_bugs, by_harness, trigger_of
from benches.bugs.replay import replay
from benches.bugs.results import Job, Results, job_of, report
from benches.lib.budget import Slot, on_cores
from benches.lib.commands import BenchmarkError, available_cores, say
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    require_files,
    run_benchmark,
    work_folder,
)
from benches.lib.report import markdown_table


def confirm(bugs: Sequence[Bug]) -> None:
    """Replays each trigger, and fails unless all show their bugs."""
    folder = builds.build_for_libfuzzer([it.name for it in by_harness(bugs)])
    rows, unconfirmed = [], []
    for bug in bugs:
        failure = replay(folder / bug.harness.name, trigger_of(bug))
        verdict = "yes"
        if not bug.is_shown_by(failure):
            verdict = f"no: {failure or 'no failure'}"
            unconfirmed.append(bug.name)
        release = f"{bug.harness.crate} {bug.harness.version}"
        grammar = bug.harness.grammar or "none"
        rows.append([bug.name, release, bug.kind, grammar, bug.source, verdict])

    header = ["bug", "release", "kind", "grammar", "source", "confirmed"]
    print(markdown_table(header, rows))
    if unconfirmed:
        raise BenchmarkError(f"not confirmed: {', '.join(unconfirmed)}")


def prepare(
    harnesses: Sequence[Harness],
    sides: Collection[str],
    pleach: Path,
    for_peers: Path | None,
) -> dict[str, Tools]:
    names = [harness.name for harness in harnesses]
    folders = {"libfuzzer": builds.build_for_libfuzzer(names)}
    if "afl" in sides:
        folders["afl"] = builds.build_for_afl(names)
    if "pleach" in sides:
        folders["pleach"] = builds.build_for_pleach(pleach)

    tools = {}
    for harness in harnesses:
        binaries = {side: folder / harness.name for side, folder in folders.items()}
        prepared = None
        if "strong" in sides or "afl" in sides:
            libfuzzer = binaries["libfuzzer"]
            prepared = builds.prepare_grammar(harness, libfuzzer, pleach, for_peers)
        tools[harness.name] = Tools(pleach, binaries, prepared)
    return tools


def measure(
    chosen: Sequence[Bug], results: Results, pleach: Path, arguments: argparse.Namespace
) -> int:
    """Runs the campaigns that the results lack, repeat by repeat, and gives the number that broke down."""
    harnesses = list(by_harness(chosen))
    wanted = dict.fromkeys(
        job_of(harness, side, seed)
        for seed in range(1, arguments.repeats + 1)
        for harness in harnesses
        for side in arguments.sides
    )
    jobs = [job for job in wanted if job not in results.found]
    if not jobs:
        return 0

    unfinished = [it for it in harnesses if any(job.harness == it.name for job in jobs)]
    sides = {job.side for job in jobs}
    tools = prepare(unfinished, sides, pleach, arguments.for_peers)
    listed = all_bugs().values()

    def run_job(job: Job, core: int) -> bool:
        # A campaign seeks every bug of its harness, so that its result serves any choice of --bugs.
        bugs = [bug for bug in listed if bug.harness.name == job.harness]
        libfuzzer = tools[job.harness].binaries["libfuzzer"]
        label = f"{job.harness}, {job.side}, seed {job.seed}"
        try:
            with work_folder() as folder:
                slot = Slot(folder, core, arguments.seconds, job.seed)
                launch = launch_of(job.side, bugs, tools[job.harness], slot)
                found = seconds_to_bugs(launch, bugs, libfuzzer, slot)
        except BenchmarkError as error:
            say(f"{label}: error: {error}")
            return False
        results.add(job, found)
        say(f"{label}: {found or 'nothing found'}")
        return True

    return on_cores(arguments.cores, run_job, jobs).count(False)


def parse_arguments() -> argparse.Namespace:
    bugs, sides = list(all_bugs()), list(SIDES)
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--bugs", nargs="+", choices=bugs, default=bugs, metavar="BUG", help="(all)")
    add("--sides", nargs="+", choices=sides, default=sides, help="(all)")
    add("--seconds", type=positive, default=60, help="the most for a campaign (60)")
    add("--repeats", type=positive, default=5, help="campaigns for each figure (5)")
    add("--cores", nargs="+", type=int, default=available_cores(), help="(all)")
    add("--results", type=Path, metavar="FILE", help="to go on from, and add to")
    add("--report", action="store_true", help="measure nothing that --results lacks")
    add("--confirm", action="store_true", help="only replay each bug's trigger")
    add(
        "--for-peers",
        type=lambda text: Path(text).resolve(),
        metavar="FILE",
        help="a built example `for_peers`, in place of a fresh release build",
    )
    arguments = parser.parse_args()
    require_files(parser, arguments.pleach, arguments.for_peers)
    return arguments


def main() -> None:
    arguments = parse_arguments()
    bugs = [bug for bug in all_bugs().values() if bug.name in arguments.bugs]
    if arguments.confirm:
        confirm(bugs)
        return

    # SIGTERM, like SIGINT, lets the running campaigns finish. A fuzzer that was left behind would never end.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    pleach = chosen_pleach(arguments)
    results = Results(arguments.results, pleach, arguments.seconds)
    broken = 0 if arguments.report else measure(bugs, results, pleach, arguments)

    print(report(results, bugs, arguments.sides, arguments.repeats))
    if broken:
        raise BenchmarkError(
            f"{broken} of the campaigns broke down, and have no result"
        )


if __name__ == "__main__":
    run_benchmark(main)
