"""Measures `pleach cmin` beside libFuzzer's merges, on the harnesses in targets/.

A corpus is what a short campaign of each fuzzer kept, filled up with mutants and generated inputs.
Each tool reduces it into an empty folder, on one core. The edges of every result are counted by
libFuzzer.

It prints Markdown: the median of the repeats, and their range. It needs Linux, clang and cargo-fuzz.
"""

import argparse
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benches.lib.builds import cargo_target_dir, host
from benches.lib.commands import Command, available_cores, run, say, timed
from benches.lib.grammars import contents
from benches.lib.libfuzzer import libfuzzer_command, merged_edges
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    run_benchmark,
    work_folder,
)
from benches.lib.report import markdown_table, ratios, spread
from benches.lib.targets import TARGETS, build_target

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
        return libfuzzer_command(self.theirs, self.work, *words)

    def verb(self, verb: str, *words: str | Path) -> Command:
        return [self.pleach, verb, self.ours, "--artifacts", self.work, "-j1", *words]

    def make_corpus(self, count: int) -> Path:
        corpus = self.work / f"{self.name}-{count}"
        if corpus.exists():
            return corpus

        say(f"making the corpus for {self.name}")
        kept, mutants, made = (Path(tempfile.mkdtemp(dir=self.work)) for _ in range(3))
        time = str(CAMPAIGN_SECONDS)
        run(self.libfuzzer(f"-max_total_time={time}", "-seed=1", kept), statuses=None)
        fuzz = self.verb("run", kept, "-g", self.name, "--time", time, "--seed=1")
        run(fuzz, statuses=(0, 1))

        amount = ["-n", str(count), "--seed=1"]
        run([self.pleach, "gen", self.name, "--unique", *amount, "-o", made])
        seeds = sorted(made.iterdir())[:200]
        run([self.pleach, "mutate", self.name, *seeds, *amount, "-o", mutants])

        pairs = zip(contents(mutants), contents(made), strict=False)
        filling = [content for pair in pairs for content in pair]
        corpus.mkdir()
        for index, content in enumerate(
            list(dict.fromkeys(contents(kept) + filling))[:count]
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

        # Status 1 says that a file was set aside.
        seconds, _ = timed(command, cores=available_cores()[:1], statuses=(0, 1))
        figures.seconds.append(seconds)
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
        *("--target-dir", folder),
        *("--no-default-features", "--features", ",".join(names)),
    ]
    subjects = []
    for name in names:
        ours = build_target(pleach, name, *options)
        run(
            [
                "cargo",
                "fuzz",
                "build",
                "-s",
                "none",
                "--fuzz-dir",
                TARGETS,
                *options,
                name,
            ],
            env={"CC": "clang", "CFLAGS": "-fsanitize=fuzzer-no-link"},
        )
        theirs = folder / host() / "release" / name
        subjects.append(Subject(name, pleach, ours, theirs, work))
    return subjects


def parse_arguments() -> argparse.Namespace:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--targets", nargs="+", choices=CHOICES, default=CHOICES, help="(all)")
    add("--files", type=positive, default=10_000, help="in each corpus (10,000)")
    add("--repeats", type=positive, default=3, help="runs for each figure (3)")
    add(
        "--keep", type=Path, metavar="DIR", help="leave the corpora here, for next time"
    )
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    with work_folder(arguments.keep) as work:
        pleach = chosen_pleach(arguments)
        subjects = build(
            arguments.targets, pleach, cargo_target_dir() / "corpora", work
        )
        rows = [
            row
            for subject in subjects
            for row in subject.rows(arguments.files, arguments.repeats)
        ]

    header = ["target", "tool", "files", "bytes", "edges", "processor seconds"]
    print(markdown_table([*header, "against `-merge=1`"], rows))


if __name__ == "__main__":
    run_benchmark(main)
