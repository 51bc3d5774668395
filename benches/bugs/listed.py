"""The harnesses and their bugs, as bugs.toml lists them."""

import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Any

from benches.languages.grammars import MAIN, grammar_files
from benches.lib.commands import ROOT
from benches.lib.options import testdata

HERE = Path(__file__).resolve().parent


class Kind(StrEnum):
    PANIC = "panic"
    STACK_OVERFLOW = "stack-overflow"
    SUPERLINEAR = "superlinear"


@dataclass(frozen=True)
class Failure:
    """How a run failed. A panic has a location, as `FILE:LINE`."""

    kind: Kind
    location: str = ""

    def __str__(self) -> str:
        return f"{self.kind} at {self.location}" if self.location else self.kind


@dataclass(frozen=True)
class Harness:
    """A binary of harnesses/. `grammar` is a built-in's name, or a path within the test data."""

    name: str
    crate: str
    version: str
    grammar: str | None

    def grammar_file(self) -> Path | None:
        """A built-in is given as its file, so that pleach has none of the seeds that go with its name."""
        if self.grammar is None:
            return None
        if languages := [it for it in MAIN if it.package == self.grammar]:
            return grammar_files(languages)[languages[0].name]
        if "/" in self.grammar:
            return testdata() / self.grammar
        return ROOT / "corpora" / self.grammar / "grammar.pleach"


@dataclass(frozen=True)
class Bug:
    name: str
    harness: Harness
    kind: Kind
    locations: tuple[str, ...]
    source: str

    def is_shown_by(self, failure: Failure | None) -> bool:
        if failure is None or failure.kind != self.kind:
            return False
        return self.kind != Kind.PANIC or failure.location.endswith(self.locations)


def read_list() -> dict[str, Any]:
    return tomllib.loads((HERE / "bugs.toml").read_text())


def all_bugs() -> dict[str, Bug]:
    """Every bug, without its trigger."""
    bugs = {}
    for target, table in read_list().items():
        harness = Harness(
            target, table["crate"], table["version"], table.get("grammar")
        )
        for row in table["bugs"]:
            name, locations = row["name"], tuple(row.get("locations", []))
            bugs[name] = Bug(name, harness, Kind(row["kind"]), locations, row["source"])
    return bugs


def by_harness(bugs: Sequence[Bug]) -> dict[Harness, list[Bug]]:
    groups: dict[Harness, list[Bug]] = {}
    for bug in bugs:
        groups.setdefault(bug.harness, []).append(bug)
    return groups


def trigger_of(bug: Bug) -> bytes:
    """The input that confirms a bug. No campaign may be given it, or any part of it."""

    def spell(part: str | Mapping[str, Any]) -> str:
        if isinstance(part, str):
            return part
        text: str = part["repeat"]
        return "".join(text.replace("{n}", str(n)) for n in range(part["times"]))

    rows = read_list()[bug.harness.name]["bugs"]
    trigger = next(row["trigger"] for row in rows if row["name"] == bug.name)
    parts = [trigger] if isinstance(trigger, str) else trigger
    return "".join(map(spell, parts)).encode()
