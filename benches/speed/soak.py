"""Shows whether a long campaign holds its speed and memory.

For each tenth of its time, it prints the runs for each processor second, the resident memory, the edges and the corpus.
"""

import json
import re
import subprocess
from pathlib import Path

from benches.lib.commands import BenchmarkError, Command, processor_seconds
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    run_benchmark,
    work_folder,
)
from benches.lib.report import markdown_table
from benches.lib.targets import all_cases, build_target, campaign_command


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


def main() -> None:
    parser = new_parser(__doc__)
    add = parser.add_argument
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
        print(campaign(command, 60 * arguments.minutes))


if __name__ == "__main__":
    run_benchmark(main)
