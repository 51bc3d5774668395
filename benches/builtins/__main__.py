"""Has outside decoders judge what pleach generates and mutates from its built-in grammars.

The decoders are installed on first use. docs/benchmarks/builtins.md explains the columns.
"""

import argparse
import json
import tempfile
from collections import Counter
from pathlib import Path

from benches.builtins.constructs import claimed_constructs
from benches.lib.builds import cargo_target_dir, python_with
from benches.lib.commands import ROOT, BenchmarkError, run, say
from benches.lib.grammars import contents, without_constraints
from benches.lib.options import chosen_pleach, new_parser, run_benchmark
from benches.lib.report import markdown_table

PACKAGES = [
    "pillow~=13.0",
    "dnspython~=2.9",
    "h11~=0.16",
    "tomli~=2.5",
    "ruamel.yaml~=0.19",
    "jinja2~=3.1",
    "minijinja~=3.1",
    "markdown-it-py~=4.4",
    "mdit-py-plugins~=0.8",
]
NAMES = [
    "png",
    "zip",
    "tar",
    "dns",
    "http",
    "xml",
    "toml",
    "sql",
    "yaml",
    "markdown",
    "template",
    "rendered template",
]

# The rows that are a second judge of a grammar.
GRAMMARS = {"rendered template": "template"}

# How many generated inputs join a grammar's own seeds, to be mutated.
GENERATED_SEEDS = 20

# With --check: the least share that is accepted, low enough for a small sample, and that is distinct.
MIN_ACCEPTED = {name: 0.96 for name in NAMES} | {
    "sql": 0.75,
    "markdown": 0.9,
    "rendered template": 0.8,
}
MIN_DISTINCT = 0.85


class Benchmark:
    def __init__(self, options: argparse.Namespace) -> None:
        self.pleach = chosen_pleach(options)
        self.python = options.python or python_with(
            PACKAGES, cargo_target_dir() / "peers" / "judges"
        )
        self.options = options
        self.shortfalls: list[str] = []

    def make(self, folder: Path, count: int, *command: str | Path) -> Path:
        run(
            [
                self.pleach,
                *command,
                "-n",
                str(count),
                f"--seed={self.options.seed}",
                "-o",
                folder,
            ]
        )
        return folder

    def judge(self, name: str, folder: Path, *, is_checked: bool = True) -> list[str]:
        """The shares of a folder's inputs that are accepted and that are distinct."""
        command = [self.python, Path(__file__).with_name("decoders.py"), name, folder]
        if name == "markdown":
            claims = folder.with_suffix(".json")
            claims.write_text(json.dumps(claimed_constructs(self.pleach, name, folder)))
            command.append(claims)
        faults: list[str | None] = json.loads(run(command).stdout)
        for fault, count in Counter(each[:100] for each in faults if each).most_common(
            5
        ):
            say(f"  {folder.name}, {count}: {fault!r}")

        inputs = contents(folder)
        accepted, distinct = (
            faults.count(None) / len(faults),
            len(set(inputs)) / len(inputs),
        )
        if is_checked and (accepted < MIN_ACCEPTED[name] or distinct < MIN_DISTINCT):
            self.shortfalls.append(f"{name}, {folder.name}")
        return [f"{accepted:.1%}", f"{distinct:.1%}"]

    def row(self, name: str, scratch: Path) -> list[str]:
        say(name)
        count, language = self.options.count, GRAMMARS.get(name, name)
        generated = self.make(scratch / "generated", count, "gen", language)
        seeds = [self.make(scratch / "seeds", GENERATED_SEEDS, "gen", language)]
        # The seeds of sql are for no one database, and name tables that they do not make.
        seeds += [ROOT / "corpora" / language / "seeds"] * (name != "sql")
        mutants = self.make(scratch / "mutants", count, "mutate", language, *seeds)

        cells = [name, *self.judge(name, generated), *self.judge(name, mutants)]
        if self.options.check:
            return [*cells, "not run"]
        grammar = scratch / "plain.pleach"
        text = (ROOT / "corpora" / language / "grammar.pleach").read_text()
        grammar.write_text(without_constraints(text))
        plain = self.make(scratch / "plain", count, "gen", grammar)
        return [*cells, self.judge(name, plain, is_checked=False)[0]]


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--grammars", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--count", type=int, default=2000, help="inputs of each sort")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument(
        "--check", action="store_true", help="fail if a share is too low"
    )
    parser.add_argument(
        "--python", type=Path, help="an interpreter that has the decoders"
    )
    options = parser.parse_args()

    benchmark, rows = Benchmark(options), []
    for name in options.grammars:
        with tempfile.TemporaryDirectory() as scratch:
            rows.append(benchmark.row(name, Path(scratch)))
    header = [
        "grammar",
        "generated",
        "distinct",
        "mutants",
        "distinct",
        "without constraints",
    ]
    print(markdown_table(header, rows))
    if options.check and benchmark.shortfalls:
        raise BenchmarkError(
            f"too few are accepted or distinct: {'; '.join(benchmark.shortfalls)}"
        )


if __name__ == "__main__":
    run_benchmark(main)
