"""Measures the work that pleach does for each input.

  generate  bytes per second of `json/fzero-json`, beside LibAFL's Nautilus, at a like mean size
  mutate    mutants per second of inputs of about 100 bytes, beside the same
  share     the part of a campaign's processor time that is the target's own, by `perf`

The first two need PLEACH_TESTDATA. Times are of the processor, less those of the same command with
nothing to make. It prints Markdown: the median of the repeats, and their range.
"""

import re
import statistics
from collections.abc import Callable, Iterator
from pathlib import Path

from benches.lib.builds import build_libafl, example
from benches.lib.commands import Command, run, timed
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    run_benchmark,
    testdata,
    work_folder,
)
from benches.lib.report import markdown_table, ratios, spread
from benches.lib.targets import all_cases, build_target

# Nautilus's inputs hardly grow with more room than this.
SPARE_NODES = "1000"

# A command for some count and random seed.
Maker = Callable[[int, int], Command]


def make(maker: Maker, count: int, seed: int) -> tuple[float, float]:
    """The inputs per second, and their mean length."""
    seconds, made = [], 0
    for each in (0, count):
        spent, result = timed(maker(each, seed))
        seconds.append(spent)
        made = int(result.stdout)
    return count / (seconds[1] - seconds[0]), made / count


def compare(
    what: str, ours: Maker, theirs: Maker, count: int, repeats: int
) -> list[str]:
    """pleach makes ten times as many, so that neither time is too short to tell."""
    pairs = [
        (make(theirs, count, seed), make(ours, 10 * count, seed))
        for seed in range(repeats)
    ]
    peer, mine = zip(*pairs, strict=True)
    speeds = [
        [rate * (size if "bytes" in what else 1) for rate, size in side]
        for side in (mine, peer)
    ]
    sizes = [statistics.median(size for _, size in side) for side in (mine, peer)]
    ratio = spread(ratios(*speeds), 1, "×")
    return [what, *map(spread, speeds), ratio, f"{sizes[0]:.0f} and {sizes[1]:.0f}"]


def against_nautilus(rows: list[str], repeats: int, work: Path) -> Iterator[list[str]]:
    grammar = testdata() / "grammars/json/fzero-json/json.json"
    run([example("for_peers"), grammar, work])
    speed = build_libafl() / "speed"

    def nautilus(task: str) -> Maker:
        start: Command = [speed, task, work / "rules.txt", work, SPARE_NODES]
        return lambda count, seed: [*start, str(count), str(seed)]

    def pleach(name: str, given: str | Path, *more: str) -> Maker:
        start: Command = [example(name), grammar, given]
        return lambda count, seed: [*start, str(count), str(seed), *more]

    if "generate" in rows:
        mean = make(nautilus("generate"), 20_000, 0)[1]
        makers = [pleach("generated", str(most)) for most in range(8, 32, 2)]
        alike = min(makers, key=lambda it: abs(make(it, 50_000, 0)[1] - mean))
        yield compare("bytes generated", alike, nautilus("generate"), 300_000, repeats)
        long = pleach("generated", "256")
        yield compare(
            "bytes, of longer inputs", long, nautilus("generate"), 100_000, repeats
        )
    if "mutate" in rows:
        for what, task, mutations in [
            ("mutants", "mutate", []),
            ("regrown subtrees alone", "regrow", ["regrow"]),
            ("splices alone", "splice", ["splice"]),
        ]:
            ours = pleach("mutants", work / "seeds", *mutations)
            yield compare(what, ours, nautilus(task), 100_000, repeats)


def shares(
    name: str, pleach: Path, seconds: int, repeats: int, work: Path
) -> list[str]:
    """The agent's own code and the kernel's do not count as the target's. Its hooks for comparisons do."""
    case = all_cases()[name]
    target = build_target(pleach, case.target)
    parts: dict[str, list[float]] = {
        "target": [],
        "agent": [],
        "worker": [],
        "kernel": [],
    }
    for seed in range(repeats):
        folder, samples = work / f"{name}-{seed}", work / "samples"
        command: Command = [
            *("perf", "record", "--quiet", "--event=cpu-clock", "--freq=999"),
            *("-o", samples, pleach, "run", target, folder / "corpus"),
            *("--artifacts", folder, "-g", case.grammar, "-j1"),
            *(f"--time={seconds}", f"--seed={seed}"),
        ]
        run(command, statuses=(0, 1))
        report = run(
            ["perf", "report", "-n", "--stdio", "--sort=comm,sym", "-i", samples]
        )
        counts = dict.fromkeys(parts, 0)
        for count, process, mode, symbol in re.findall(
            r"% +(\d+) +(\S+) +\[(.)\] (.*)", report.stdout
        ):
            if mode == "k" or process != case.target:
                part = "kernel" if mode == "k" else "worker"
            else:
                part = "agent" if "pleach_agent" in symbol else "target"
            counts[part] += int(count)
        for part, count in counts.items():
            parts[part].append(100 * count / sum(counts.values()))
    return [name, *(spread(each, 0, "%") for each in parts.values())]


def main() -> None:
    parser = new_parser(__doc__)
    rows = ["generate", "mutate", "share"]
    parser.add_argument("--rows", nargs="+", choices=rows, default=rows, help="(all)")
    parser.add_argument(
        "--seconds", type=positive, default=30, help="of a campaign (30)"
    )
    parser.add_argument("--repeats", type=positive, default=3, help="(3)")
    arguments = parser.parse_args()

    with work_folder() as work:
        repeats = arguments.repeats
        if arguments.rows != ["share"]:
            header = ["per second", "pleach", "Nautilus", "ratio", "mean bytes"]
            table = list(against_nautilus(arguments.rows, repeats, work))
            print(markdown_table(header, table), end="\n\n")
        if "share" in arguments.rows:
            pleach = chosen_pleach(arguments)
            table = [
                shares(it, pleach, arguments.seconds, repeats, work)
                for it in ("toml", "sql")
            ]
            print(
                markdown_table(["case", "target", "agent", "worker", "kernel"], table)
            )


if __name__ == "__main__":
    run_benchmark(main)
