"""The harnesses in targets/, each with its grammar, and pleach's campaigns on them."""

import json
import os
import re
import tomllib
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


# The cases whose grammars are public: each with its target, and its file in the test data's `grammars`.
PUBLIC_CASES = {
    "sql-antlr": ("sql", "antlr/sqlite/SQLiteParser.g4"),
    "quickjs": ("quickjs", "antlr-actions/javascript/JavaScriptParser.g4"),
    "go": ("go", "antlr-actions/golang/GoParser.g4"),
}


def all_cases() -> dict[str, Case]:
    """Each target that has a grammar of its own and, if PLEACH_TESTDATA is set, the public cases."""
    cases = []
    for harness in sorted((TARGETS / "fuzz_targets").glob("*.rs")):
        name = harness.stem
        own = TARGETS / "grammars" / f"{name}.pleach"
        built_in = ROOT / "corpora" / name / "grammar.pleach"
        grammar = own if own.exists() else built_in
        if grammar.exists():
            cases.append(Case(name, name, grammar))
    if data := os.environ.get("PLEACH_TESTDATA"):
        for name, (target, file) in PUBLIC_CASES.items():
            cases.append(Case(name, target, Path(data).resolve() / "grammars" / file))
    return {case.name: case for case in cases}


def features_of(target: str) -> list[str]:
    """Cargo's options that build one target of targets/, and not the programs behind the others."""
    features = tomllib.loads((TARGETS / "Cargo.toml").read_text())["features"]
    own = [f"--features={target}"] if target in features else []
    return ["--no-default-features", *own]


def build_harnesses(
    pleach: Path, project: Path, *options: str | Path
) -> dict[str, Path]:
    """Builds all the harnesses of a project, or the one that the options name, and gives each binary by its name."""
    built = run([pleach, "build", "--fuzz-dir", project, "--json", *options])
    rows = map(json.loads, built.stdout.splitlines())
    return {row["target"]: Path(row["path"]) for row in rows}


def build_target(pleach: Path, name: str, *options: str | Path) -> Path:
    say(f"building {name} for pleach")
    return build_harnesses(pleach, TARGETS, name, *features_of(name), *options)[name]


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
