"""What is fuzzed: a target and a grammar, with all that each peer is given of that grammar."""

import os
import re
import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path

from campaign_fuzzers import TIMEOUT
from measurement import ROOT, cargo_target_dir, run, say
from peers_builds import TARGETS, binaries, example

GENERATED_SEEDS = 10_000

# Statements of constraints, which end at the first semicolon that ends a line.
CONSTRAINT = re.compile(r"(?ms)^(where|prefer) [\w-]+:.*?;$")


@dataclass(frozen=True)
class Case:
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
        cases.append(Case(name, name, own if own.exists() else built_in))
    if data := os.environ.get("PLEACH_TESTDATA"):
        grammar = Path(data).resolve() / "grammars/antlr/sqlite/SQLiteParser.g4"
        cases.append(Case("sql-antlr", "sql", grammar))
    return {case.name: case for case in cases}


def gifts(case: Case, pleach: Path) -> Path:
    """A folder with what comes of the grammar, which no side is charged for making.

    It has `words.dict`, `rules.txt` for Nautilus, `plain.pleach` without constraints, and `seeds`: those
    of the generated inputs that add coverage and do not crash.
    """
    folder = cargo_target_dir() / "peers" / "gifts" / case.name
    stamp = folder / "stamp"
    if stamp.exists() and stamp.stat().st_mtime > case.grammar.stat().st_mtime:
        return folder

    say(f"preparing the grammar of {case.name} for the peers")
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "seeds").mkdir(parents=True)
    run([example("for_peers"), case.grammar, folder])
    written = run([pleach, "convert", case.grammar]).stdout
    (folder / "plain.pleach").write_text(CONSTRAINT.sub("", written))

    with tempfile.TemporaryDirectory() as scratch:
        generated = Path(scratch) / "generated"
        options = [f"-n{GENERATED_SEEDS}", "--seed=0", "-j1"]
        run([pleach, "gen", case.grammar, *options, "-o", generated])
        libfuzzer = binaries("libfuzzer", [case.target]) / case.target
        flags = [f"-artifact_prefix={scratch}/", f"-timeout={TIMEOUT}", "-merge=1"]
        run([libfuzzer, *flags, folder / "seeds", generated])
    stamp.touch()
    return folder
