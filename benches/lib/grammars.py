"""The public grammars of the test data, and pleach's verbs on a grammar."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benches.lib.commands import Command, run

# A constraint ends at the first semicolon that ends a line.
CONSTRAINT = re.compile(r"(?ms)^(where|prefer) [\w-]+:.*?;$")


@dataclass(frozen=True)
class Grammar:
    name: str
    start: str
    # For ANTLR: the lexer first, if it has a file of its own; then the parser, and then what they import.
    files: Sequence[Path]

    @property
    def root(self) -> Path:
        first = self.files[0]
        is_split = first.suffix == ".g4" and "lexer grammar" in first.read_text()
        return self.files[1 if is_split else 0]

    @property
    def samples(self) -> Path:
        return self.files[0].parent / "examples"


def read_index(folder: Path) -> list[Grammar]:
    lines = (folder / "index.tsv").read_text().splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")]
    return [
        Grammar(name, start, [folder / name / file for file in files.split()])
        for name, start, files, *_ in rows
    ]


def verb_command(
    pleach: Path, verb: str, grammar: Grammar, *arguments: str | Path
) -> Command:
    return [pleach, verb, grammar.root, "--start", grammar.start, *arguments]


def parse_verdicts(pleach: Path, grammar: Grammar, folder: Path) -> dict[str, bool]:
    """Whether pleach accepts each file of a folder, by the file's name."""
    command = verb_command(pleach, "parse", grammar, folder, "-q", "--json")
    lines = run(command, statuses=(0, 1)).stdout.split("\n")[:-1]
    return {Path(line["path"]).name: line["ok"] for line in map(json.loads, lines)}


def contents(folder: Path) -> list[bytes]:
    """The inputs in a folder, in the order of their names."""
    return [path.read_bytes() for path in sorted(folder.iterdir())]


def without_constraints(text: str) -> str:
    """The text of a `.pleach` grammar, less every `where` and `prefer`."""
    return CONSTRAINT.sub("", text)
