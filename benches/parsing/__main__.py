"""Times the parsers beside their peers. docs/benchmarks/parsing.md describes the method."""

import json
import random
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benches.lib.builds import LARK, build_json_parsers, cargo_target_dir, python_with
from benches.lib.commands import ROOT, available_cores, run, say
from benches.lib.json_records import records
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    run_benchmark,
    work_folder,
)
from benches.lib.report import markdown_table, ratios, spread

HERE = Path(__file__).resolve().parent

JSON = str(ROOT / "corpora" / "json" / "grammar.pleach")
JSON_PEG = str(HERE / "json-peg.pleach")

MEGABYTE = 1_000_000
# Lark would take minutes over a megabyte, and gains nothing from a larger input.
LARK_BYTES = 100_000
CORPUS_FILES = 10_000
CORPUS_FILE_BYTES = 4_000

# Each side's arguments to the timing program.
OURS = {
    "Earley": ["earley", JSON],
    "PEG, over tokens": ["peg", JSON],
    "PEG, no lexer": ["peg", JSON_PEG],
    "LL(1)": ["ll", JSON],
    "SLR(1)": ["slr", JSON],
    "LALR(1)": ["lalr", JSON],
    "LR(1)": ["lr1", JSON],
}
PEERS = {"grmtools": ["grmtools"], "pest_vm": ["pest_vm"], "compiled pest": ["pest"]}

# Each ratio is the speed of the first side over that of the second.
COMPARISONS = [
    ("Earley, 100 kB", "Lark's Earley, 100 kB"),
    ("LALR(1)", "grmtools"),
    ("PEG, no lexer", "pest_vm"),
    ("PEG, over tokens", "pest_vm"),
    ("PEG, no lexer", "compiled pest"),
    ("PEG, over tokens", "compiled pest"),
    ("Earley", "LALR(1)"),
]


@dataclass
class Inputs:
    short: Path
    small: Path
    large: Path
    dense: Path
    corpus: Path

    @staticmethod
    def write(folder: Path) -> "Inputs":
        inputs = Inputs(
            *(folder / name for name in ("short", "small", "large", "dense", "corpus"))
        )
        rng = random.Random(1)
        small = records(MEGABYTE, rng)
        inputs.short.write_text(records(LARK_BYTES, rng), encoding="utf-8")
        inputs.small.write_text(small, encoding="utf-8")
        inputs.large.write_text("[" + ",".join([small] * 10) + "]", encoding="utf-8")
        inputs.dense.write_text("[" + "1," * (5 * MEGABYTE) + "1]", encoding="utf-8")

        inputs.corpus.mkdir()
        texts = [records(CORPUS_FILE_BYTES, rng) for _ in range(100)]
        for number in range(CORPUS_FILES):
            (inputs.corpus / str(number)).write_text(
                texts[number % len(texts)], encoding="utf-8"
            )
        return inputs


class Bench:
    """The figures of each side, a value for each round."""

    def __init__(self, inputs: Inputs, pleach: Path) -> None:
        self.inputs = inputs
        self.pleach = pleach
        self.sides = build_json_parsers()
        self.python = python_with([LARK], cargo_target_dir() / "json-parsers" / "venv")

        self.speed: dict[str, list[float]] = defaultdict(list)
        self.time_growth: dict[str, list[float]] = defaultdict(list)
        self.memory_growth: dict[str, list[float]] = defaultdict(list)
        self.memory: dict[str, list[float]] = defaultdict(list)
        self.corpus_seconds: dict[int, list[float]] = defaultdict(list)

    def measure(self, mode: str, file: Path, side: Sequence[str]) -> dict[str, float]:
        return figures([self.sides, mode, file, *side])

    def add_speed(self, name: str, file: Path, measured: dict[str, float]) -> None:
        self.speed[name].append(
            file.stat().st_size / measured["steady_seconds"] / MEGABYTE
        )

    def run_round(self) -> None:
        inputs = self.inputs
        for name, side in (OURS | PEERS).items():
            self.add_speed(
                name, inputs.small, self.measure("steady", inputs.small, side)
            )
        ours = self.measure("steady", inputs.short, OURS["Earley"])
        self.add_speed("Earley, 100 kB", inputs.short, ours)
        lark = figures([self.python, HERE / "run_lark.py", inputs.short])
        self.add_speed("Lark's Earley, 100 kB", inputs.short, lark)

        for name, side in OURS.items():
            small = self.measure("first", inputs.small, side)
            large = self.measure("first", inputs.large, side)
            self.time_growth[name].append(
                large["first_seconds"] / small["first_seconds"]
            )
            self.memory_growth[name].append(large["peak_bytes"] / small["peak_bytes"])
            self.memory[name].append(large["peak_bytes"] / inputs.large.stat().st_size)
        dense = self.measure("first", inputs.dense, OURS["Earley"])
        self.memory["dense"].append(dense["peak_bytes"] / inputs.dense.stat().st_size)

        for workers in (1, 2):
            began = time.perf_counter()
            run(
                [
                    self.pleach,
                    "parse",
                    JSON,
                    inputs.corpus,
                    "--quiet",
                    "--jobs",
                    str(workers),
                ]
            )
            self.corpus_seconds[workers].append(time.perf_counter() - began)

    def report(self) -> str:
        comparisons = [
            [
                f"{ours} against {other}",
                spread(ratios(self.speed[ours], self.speed[other]), 2),
            ]
            for ours, other in COMPARISONS
        ]
        dense = spread(self.memory["dense"], 1)
        comparisons.append(["Earley's memory on `[1,1,…]` against the input", dense])
        workers = spread(ratios(self.corpus_seconds[1], self.corpus_seconds[2]), 2)
        comparisons.append(
            [f"two workers against one, on {CORPUS_FILES:,} files", workers]
        )

        speeds = [
            [name, spread(values, 3 if "Lark" in name else 1)]
            for name, values in self.speed.items()
        ]
        growth = [
            [
                name,
                *(
                    spread(table[name], 1)
                    for table in (self.time_growth, self.memory_growth, self.memory)
                ),
            ]
            for name in OURS
        ]
        growth_header = [
            "10× the input",
            "time",
            "memory",
            "memory against the input",
        ]
        return "\n\n".join(
            [
                markdown_table(["what", "ratio"], comparisons),
                markdown_table(["side", "MB/s"], speeds),
                markdown_table(growth_header, growth),
            ]
        )


def figures(command: Sequence[str | Path]) -> dict[str, float]:
    """Runs a side on one core."""
    measured: dict[str, float] = json.loads(
        run(command, cores=available_cores()[:1]).stdout
    )
    return measured


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument(
        "--rounds", type=positive, default=7, help="how often each side runs"
    )
    options = parser.parse_args()
    rounds, pleach = options.rounds, chosen_pleach(options)
    with work_folder() as folder:
        bench = Bench(Inputs.write(folder), pleach)
        for number in range(rounds):
            say(f"round {number + 1} of {rounds}")
            bench.run_round()
        print(bench.report())


if __name__ == "__main__":
    run_benchmark(main)
