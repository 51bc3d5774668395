#!/usr/bin/env python3
"""Measures `pleach cmin` beside libFuzzer's merges, on the harnesses in targets/.

A corpus is what a short campaign of each fuzzer kept, filled up with mutants and generated inputs.
Each tool reduces it into an empty folder, on one core. The edges of every result are counted by
libFuzzer.

It prints Markdown: the median of the repeats, and their range. It needs Linux, clang and cargo-fuzz.
"""

import argparse
import json
import shutil
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from campaign import positive
from campaign_fuzzers import TIMEOUT, merged_edges
from measurement import (
    BenchmarkError,
    Command,
    available_cores,
    build_pleach,
    cargo_target_dir,
    children_seconds,
    markdown_table,
    ratios,
    run,
    say,
    spread,
)
from peers_builds import TARGETS, host

# Each of these has a feature in targets/, and a built-in grammar, of the same name.
CHOICES = ["json", "lua", "regex", "sql", "toml", "url", "xml"]

CAMPAIGN_SECONDS = 4

# The first of libFuzzer's is what the times are compared with.
PLEACH_SETTINGS = ["cmin", "cmin --counts"]
LIBFUZZER_SETTINGS = [
    "-merge=1",
    "-set_cover_merge=1",
    "-set_cover_merge=1 -use_counters=0",
]


@dataclass
class Figures:
    """What one tool made of one corpus, repeat by repeat."""

    files: list[float] = field(default_factory=list)
    size: list[float] = field(default_factory=list)
    edges: list[float] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)

    def cells(self) -> list[str]:
        counts = (self.files, self.size, self.edges)
        return [spread(each if len(set(each)) > 1 else each[:1]) for each in counts]


@dataclass(frozen=True)
class Subject:
    """One harness, built for both fuzzers."""

    name: str
    pleach: Path
    ours: Path
    theirs: Path
    work: Path

    def libfuzzer(self, *words: str | Path) -> Command:
        limits = [f"-artifact_prefix={self.work}/", f"-timeout={TIMEOUT}"]
        return [self.theirs, *limits, *words]

    def verb(self, verb: str, *words: str | Path) -> Command:
        return [self.pleach, verb, self.ours, "--artifacts", self.work, "-j1", *words]

    def make_corpus(self, count: int) -> Path:
        corpus = self.work / f"{self.name}-{count}"
        if corpus.exists():
            return corpus

        say(f"making the corpus for {self.name}")
        finds, mutants, made = (Path(tempfile.mkdtemp(dir=self.work)) for _ in range(3))
        time = str(CAMPAIGN_SECONDS)
        run(self.libfuzzer(f"-max_total_time={time}", "-seed=1", finds), statuses=None)
        fuzz = self.verb("run", finds, "-g", self.name, "--time", time, "--seed=1")
        run(fuzz, statuses=(0, 1))

        amount = ["-n", str(count), "--seed=1"]
        run([self.pleach, "gen", self.name, "--unique", *amount, "-o", made])
        seeds = sorted(made.iterdir())[:200]
        run([self.pleach, "mutate", self.name, *seeds, *amount, "-o", mutants])

        def contents(folder: Path) -> list[bytes]:
            return [path.read_bytes() for path in sorted(folder.iterdir())]

        pairs = zip(contents(mutants), contents(made), strict=False)
        filling = [content for pair in pairs for content in pair]
        corpus.mkdir()
        for index, content in enumerate(
            list(dict.fromkeys(contents(finds) + filling))[:count]
        ):
            (corpus / str(index)).write_bytes(content)
        return corpus

    def note(self, figures: Figures, folder: Path) -> None:
        sizes = [path.stat().st_size for path in folder.iterdir()]
        figures.files.append(len(sizes))
        figures.size.append(sum(sizes))
        figures.edges.append(merged_edges(self.theirs, folder, self.work))

    def reduce(self, setting: str, corpus: Path, figures: Figures) -> None:
        output = Path(tempfile.mkdtemp(dir=self.work))
        first, *rest = setting.split()
        if setting in PLEACH_SETTINGS:
            command = self.verb(first, corpus, "-o", output, *rest)
        else:
            command = self.libfuzzer(first, *rest, output, corpus)

        before = children_seconds()
        # Status 1 says that a file was set aside.
        run(command, cores=available_cores()[:1], statuses=(0, 1))
        figures.seconds.append(children_seconds() - before)
        self.note(figures, output)
        shutil.rmtree(output)

    def rows(self, count: int, repeats: int) -> list[list[str]]:
        corpus, whole = self.make_corpus(count), Figures()
        self.note(whole, corpus)
        results = {name: Figures() for name in PLEACH_SETTINGS + LIBFUZZER_SETTINGS}
        for repeat in range(repeats):
            say(f"{self.name}, repeat {repeat + 1}")
            for setting, figures in results.items():
                self.reduce(setting, corpus, figures)

        rows = [[self.name, "the corpus", *whole.cells(), "", ""]]
        base = results[LIBFUZZER_SETTINGS[0]].seconds
        for setting, figures in results.items():
            ratio = spread(ratios(figures.seconds, base), 2, "×")
            times = [
                spread(figures.seconds, 2),
                "" if figures.seconds is base else ratio,
            ]
            rows.append(["", f"`{setting}`", *figures.cells(), *times])
        return rows


def build(
    names: Sequence[str], pleach: Path, folder: Path, work: Path
) -> list[Subject]:
    options: Command = [
        *("--fuzz-dir", TARGETS, "--target-dir", folder),
        *("--no-default-features", "--features", ",".join(names)),
    ]
    subjects = []
    for name in names:
        say(f"building {name}")
        ours = json.loads(run([pleach, "build", name, "--json", *options]).stdout)
        run(
            ["cargo", "fuzz", "build", "-s", "none", *options, name],
            env={"CC": "clang", "CFLAGS": "-fsanitize=fuzzer-no-link"},
        )
        theirs = folder / host() / "release" / name
        subjects.append(Subject(name, pleach, Path(ours["path"]), theirs, work))
    return subjects


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--targets", nargs="+", choices=CHOICES, default=CHOICES, help="(all)")
    add("--files", type=positive, default=10_000, help="in each corpus (10,000)")
    add("--repeats", type=positive, default=3, help="runs for each figure (3)")
    add("--pleach", type=Path, metavar="FILE", help="in place of a fresh build")
    add(
        "--keep", type=Path, metavar="DIR", help="leave the corpora here, for next time"
    )
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    try:
        with tempfile.TemporaryDirectory(prefix="pleach-bench-") as temporary:
            work = (arguments.keep or Path(temporary)).resolve()
            work.mkdir(parents=True, exist_ok=True)
            pleach = arguments.pleach.resolve() if arguments.pleach else build_pleach()
            subjects = build(
                arguments.targets, pleach, cargo_target_dir() / "corpora", work
            )
            rows = [
                row
                for subject in subjects
                for row in subject.rows(arguments.files, arguments.repeats)
            ]
    except BenchmarkError as error:
        say(f"error: {error}")
        return 2

    header = ["target", "tool", "files", "bytes", "edges", "processor seconds"]
    print(markdown_table([*header, "against `-merge=1`"], rows))
    return 0


if __name__ == "__main__":
    sys.exit(main())
