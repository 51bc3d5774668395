"""The processor time of loading a grammar, and of parsing beside tree-sitter."""

import math
import statistics
from pathlib import Path

from benches.languages.bench import Bench, Row, size
from benches.languages.sources import real_files
from benches.lib.commands import BenchmarkError, timed
from benches.lib.report import ratios, spread

SPEED = ["MB", "pleach, seconds", "tree-sitter, seconds", "ratio"]
LOAD = ["kB", "parse, seconds", "gen, seconds"]

SIZES = [250_000, 1_000_000, 4_000_000]
GROWTH = [*(f"{each / 1e6:g} MB" for each in SIZES), "exponent"]

# The text before and after the items of one long list.
LISTS = {
    "rust": (b"const A: [u8; N] = [", b"];\n"),
    "python": (b"a = [", b"]\n"),
    "javascript": (b"a = [", b"];\n"),
    "go": (b"package p\nvar a = []int{", b"}\n"),
}
ITEM = b"f(x, 1) + y,\n"


def file_with(bench: Bench, content: bytes) -> Path:
    path = bench.folder("text") / "input"
    path.write_bytes(content)
    return path


def parse_seconds(bench: Bench, language: str, inputs: Path) -> float:
    """The whole command's time, with loading. A rejected input is an error."""
    return timed(bench.parse_command(language, inputs), cores=bench.cores)[0]


def load_seconds(bench: Bench, language: str) -> list[float]:
    """The time to judge an empty file, which not every language has."""
    command = bench.parse_command(language, file_with(bench, b""))
    return [
        timed(command, cores=bench.cores, statuses=(0, 1))[0]
        for _ in range(bench.options.repeats)
    ]


def load(bench: Bench, language: str) -> Row:
    grammar = bench.grammars[language]
    generating = [
        timed(
            [bench.pleach, "gen", grammar, "--wild", "-n1", "--seed=1"],
            cores=bench.cores,
        )[0]
        for _ in range(bench.options.repeats)
    ]
    return [
        f"{grammar.stat().st_size / 1000:.0f}",
        spread(load_seconds(bench, language), 2),
        spread(generating, 2),
    ]


def accepted_by_both(bench: Bench, language: str, count: int) -> list[Path]:
    folder = bench.folder("real", real_files(language)[:count])
    ours = bench.accepted(language, folder)
    return [path for path in bench.sound(language, folder) if path.name in ours]


def speed(bench: Bench, language: str) -> Row:
    files = accepted_by_both(bench, language, bench.options.timed_files)
    folder = bench.folder(f"{language}-timed", files)
    ours, theirs = [], []
    for _ in range(bench.options.repeats):
        ours.append(parse_seconds(bench, language, folder))
        theirs.append(bench.tree_sitter.judge(language, folder, bench.cores).seconds)
    return [
        *(f"{size(folder) / 1e6:.1f}", spread(ours, 2), spread(theirs, 2)),
        spread(ratios(ours, theirs), 1, "×"),
    ]


def repeatable(bench: Bench, language: str) -> bytes:
    """The longest of a few real files that can be repeated ten times in the least of SIZES."""
    texts = [
        path.read_bytes() + b"\n" for path in accepted_by_both(bench, language, 30)
    ]
    fitting = [
        text for text in texts if len(text) <= SIZES[0] / 10 and text[:2] != b"#!"
    ]
    if not fitting:
        raise BenchmarkError(f"no short {language} file parses")
    return max(fitting, key=len)


def growth(bench: Bench, language: str) -> list[Row]:
    """The seconds for one input of each size, less loading, and the power of the size that they follow."""
    loading = statistics.median(load_seconds(bench, language))
    before, after = LISTS[language]
    file = repeatable(bench, language)
    shapes = {
        "a file repeated": [file * (each // len(file)) for each in SIZES],
        "one list": [before + ITEM * (each // len(ITEM)) + after for each in SIZES],
    }

    rows = []
    for shape, texts in shapes.items():
        times = []
        for path in (file_with(bench, text) for text in texts):
            repeats = range(bench.options.repeats)
            runs = [parse_seconds(bench, language, path) for _ in repeats]
            times.append(statistics.median(runs) - loading)
        exponent = math.log(times[-1] / times[-2], len(texts[-1]) / len(texts[-2]))
        cells = [f"{each:.2f}" for each in (*times, exponent)]
        rows.append([f"{language}, {shape}", *cells])
    return rows
