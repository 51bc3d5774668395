"""The harnesses in targets/, each with its grammar, and pleach's campaigns on them."""

import json
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benches.lib.commands import ROOT, BenchmarkError, Command, run, say

TARGETS = ROOT / "targets"

# Every fuzzer gives up on one input after this many seconds.
TIMEOUT = 2


@dataclass(frozen=True)
class Case:
    """A harness, and the grammar that it is fuzzed with."""

    name: str
    target: str
    grammar: Path


def all_cases() -> dict[str, Case]:
    """Each target with its own grammar and, if PLEACH_TESTDATA is set, sqlparser with SQLite's."""
    cases = []
    for harness in sorted((TARGETS / "fuzz_targets").glob("*.rs")):
        name = harness.stem
        own = TARGETS / "grammars" / f"{name}.pleach"
        built_in = ROOT / "corpora" / name / "grammar.pleach"
        grammar = own if own.exists() else built_in
        # syn, QuickJS and the checker of Go take public grammars, which their own benchmarks name.
        if grammar.exists():
            cases.append(Case(name, name, grammar))
    if data := os.environ.get("PLEACH_TESTDATA"):
        grammar = Path(data).resolve() / "grammars/antlr/sqlite/SQLiteParser.g4"
        cases.append(Case("sql-antlr", "sql", grammar))
    return {case.name: case for case in cases}


def build_target(pleach: Path, name: str, *options: str | Path) -> Path:
    say(f"building {name} for pleach")
    built = run([pleach, "build", name, "--fuzz-dir", TARGETS, "--json", *options])
    return Path(json.loads(built.stdout)["path"])


def campaign_command(
    pleach: Path, target: Path, grammar: str | Path, folder: Path, *options: str
) -> Command:
    """A campaign that prints JSON, with its corpus in `folder/corpus` and its crashes beside that."""
    return [
        *(pleach, "run", target, folder / "corpus", "-g", grammar),
        *("--artifacts", folder / "artifacts", "--json"),
        *options,
    ]


def summary_in(output: str) -> dict[str, Any]:
    """A campaign's summary: the last JSON object that the campaign printed."""
    objects = re.findall(r"(?m)^\{.*", output)
    if not objects:
        raise BenchmarkError(f"the campaign printed no summary\n{output[-4000:]}")
    summary: dict[str, Any] = json.loads(objects[-1])
    return summary


def run_campaign(command: Command, cores: Collection[int] = ()) -> dict[str, Any]:
    """The summary of a campaign that ends by itself. Status 1 only says that it found a crash."""
    return summary_in(run(command, cores=cores, statuses=(0, 1)).stdout)
