"""Shows whether a long campaign holds its speed and memory, and how a large corpus loads.

campaign  in each tenth of its time: runs for each processor second, resident memory, edges and corpus
load      the processor time to start from corpora of 12,500 to 100,000 generated files
"""

import json
import re
import subprocess
from pathlib import Path

from benches.lib.commands import BenchmarkError, Command, processor_seconds, run, timed
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    run_benchmark,
    work_folder,
)
from benches.lib.report import markdown_table, spread
from benches.lib.targets import Case, all_cases, build_target, campaign_command

CORPUS_SIZES = [12_500, 25_000, 50_000, 100_000]


def resident_mib(process: int) -> int:
    status = Path(f"/proc/{process}/status").read_text()
    return int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) >> 10


def campaign(command: Command, seconds: int) -> str:
    rows: list[list[str]] = []
    runs, spent = 0, 0.0
    with subprocess.Popen(command, stdout=subprocess.PIPE) as fuzzer:
        for progress in map(json.loads, fuzzer.stdout or []):
            if progress["seconds"] < seconds * (len(rows) + 1) / 10:
                continue
            now = processor_seconds(fuzzer.pid)
            speed = (progress["runs"] - runs) / (now - spent)
            runs, spent = progress["runs"], now
            figures = [progress["seconds"] / 60, speed, resident_mib(fuzzer.pid)]
            figures += [progress["edges"], progress["corpus"]]
            rows.append([f"{figure:,.0f}" for figure in figures])
            if progress["seconds"] >= seconds:
                fuzzer.terminate()
                fuzzer.communicate()
                break
        else:
            raise BenchmarkError("the campaign ended early")
    header = ["minutes", "runs per second", "MiB", "edges", "corpus"]
    return markdown_table(header, rows)


def load(pleach: Path, command: Command, case: Case, corpus: Path) -> str:
    generated, rows = corpus.with_name("generated"), []
    options = [f"-n{CORPUS_SIZES[-1]}", "--unique", "--max-len=200", "--seed=0"]
    run([pleach, "gen", case.grammar, *options, "-o", generated])
    files = sorted(generated.iterdir())
    corpus.mkdir()
    for before, size in zip([0, *CORPUS_SIZES], CORPUS_SIZES, strict=False):
        for file in files[before:size]:
            file.rename(corpus / file.name)
        start = [*command, "--runs=0", "--no-builtin-seeds"]
        times = [timed(start, statuses=(0, 1))[0] for _ in range(3)]
        each = [1e6 * seconds / size for seconds in times]
        rows.append([f"{size:,}", spread(times, 2), spread(each)])
    return markdown_table(["files", "seconds", "µs for each"], rows)


def main() -> None:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("row", choices=["campaign", "load"])
    add("--case", choices=list(all_cases()), default="sql", help="(sql)")
    add("--minutes", type=positive, default=30, help="of the campaign (30)")
    arguments = parser.parse_args()

    pleach = chosen_pleach(arguments)
    case = all_cases()[arguments.case]
    target = build_target(pleach, case.target)
    with work_folder() as folder:
        command = campaign_command(
            pleach, target, case.grammar, folder, "-j1", "--seed=1"
        )
        if arguments.row == "campaign":
            print(campaign(command, 60 * arguments.minutes))
        else:
            print(load(pleach, command, case, folder / "corpus"))


if __name__ == "__main__":
    run_benchmark(main)
