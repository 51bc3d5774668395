#!/usr/bin/env python3
"""Shows whether a long campaign holds its speed and memory, and how a large corpus loads.

campaign  in each tenth of its time: runs for each processor second, resident memory, edges and corpus
load      the processor time to start from corpora of 12,500 to 100,000 generated files
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from budget import processor_seconds
from campaign import positive
from measurement import (
    BenchmarkError,
    Command,
    add_pleach_option,
    children_seconds,
    chosen_pleach,
    markdown_table,
    run,
    spread,
)
from peers_builds import TARGETS
from peers_cases import Case, all_cases

CORPUS_SIZES = [12_500, 25_000, 50_000, 100_000]


def resident_mib(process: int) -> int:
    status = Path(f"/proc/{process}/status").read_text()
    return int(re.findall(r"VmRSS:\s*(\d+)", status)[0]) >> 10


def campaign(command: Command, seconds: int) -> str:
    rows: list[list[str]] = []
    runs, spent = 0, 0.0
    with subprocess.Popen([*command, "--json"], stdout=subprocess.PIPE) as fuzzer:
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
        times = []
        for _ in range(3):
            began = children_seconds()
            run([*command, "--runs=0", "--no-builtin-seeds"], statuses=(0, 1))
            times.append(children_seconds() - began)
        each = [1e6 * seconds / size for seconds in times]
        rows.append([f"{size:,}", spread(times, 2), spread(each)])
    return markdown_table(["files", "seconds", "µs for each"], rows)


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("row", choices=["campaign", "load"])
    add("--case", choices=list(all_cases()), default="sql", help="(sql)")
    add("--minutes", type=positive, default=30, help="of the campaign (30)")
    add_pleach_option(parser)
    arguments = parser.parse_args()

    pleach = chosen_pleach(arguments)
    case = all_cases()[arguments.case]
    target = run([pleach, "build", case.target, "--fuzz-dir", TARGETS]).stdout.strip()
    with tempfile.TemporaryDirectory(prefix="pleach-bench-") as folder:
        corpus = Path(folder, "corpus")
        command: Command = [
            *(pleach, "run", target, corpus, "--artifacts", folder),
            *("-g", case.grammar, "-j1", "--seed=1"),
        ]
        if arguments.row == "campaign":
            print(campaign(command, 60 * arguments.minutes))
        else:
            print(load(pleach, command, case, corpus))
    return 0


if __name__ == "__main__":
    sys.exit(main())
