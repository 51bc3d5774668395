"""tree-sitter's grammars, each from a crate, with the wheel of the same version as its judge."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benches.lib.builds import cargo_target_dir, host, python_with
from benches.lib.commands import Command, run

HERE = Path(__file__).resolve().parent
PEERS = cargo_target_dir() / "languages"
TREE_SITTER = "tree-sitter==0.27.0"


@dataclass(frozen=True)
class Language:
    name: str
    version: str
    # The folder that holds src/grammar.json, in a crate with several grammars.
    folder: str = ""

    @property
    def package(self) -> str:
        return f"tree-sitter-{self.name}"


# The languages that have a goal. pleach ships an overlay for each one that has external tokens.
MAIN = [
    Language("rust", "0.24.2"),
    Language("python", "0.25.0"),
    Language("javascript", "0.25.0"),
    Language("typescript", "0.23.2", "typescript"),
    Language("go", "0.25.0"),
    Language("c-sharp", "0.25.0"),
    Language("php", "0.25.2", "php"),
    Language("zig", "1.1.2"),
    Language("json", "0.24.8"),
    Language("regex", "0.25.0"),
]

# pleach has no overlay for these.
OTHERS = [
    Language("java", "0.23.5"),
    Language("c", "0.24.2"),
    Language("cpp", "0.23.4"),
    Language("lua", "0.5.0"),
    Language("css", "0.25.0"),
    Language("html", "0.23.2"),
    Language("ruby", "0.23.1"),
    Language("bash", "0.25.1"),
]


def dependencies(workspace: Path) -> dict[str, Path]:
    """The source folder of each crate from a registry that a workspace needs on this platform."""
    command: Command = [
        *("cargo", "metadata", "--format-version=1", "--filter-platform", host()),
        *("--manifest-path", workspace / "Cargo.toml"),
    ]
    return {
        f"{package['name']}@{package['version']}": Path(package["manifest_path"]).parent
        for package in json.loads(run(command).stdout)["packages"]
        if package["source"]
    }


def grammar_files(languages: Sequence[Language]) -> dict[str, Path]:
    """Each language's grammar.json. Cargo downloads the crates, and builds none of them."""
    workspace = PEERS / "grammars"
    workspace.mkdir(parents=True, exist_ok=True)
    lines = ["[package]", 'name = "grammars"', 'edition = "2024"', "[workspace]"]
    lines += ["[lib]", 'path = "lib.rs"', "[dependencies]"]
    lines += [f'{each.package} = "={each.version}"' for each in languages]
    (workspace / "Cargo.toml").write_text("\n".join(lines) + "\n")
    (workspace / "lib.rs").touch()

    crates = dependencies(workspace)
    return {
        each.name: crates[f"{each.package}@{each.version}"]
        / each.folder
        / "src/grammar.json"
        for each in languages
    }


@dataclass(frozen=True)
class Verdicts:
    """The names of the files in whose trees tree-sitter has no error, and its time for all the files."""

    accepted: set[str]
    seconds: float


class TreeSitter:
    def __init__(self, languages: Sequence[Language]) -> None:
        wheels = [f"{each.package}=={each.version}" for each in languages]
        self.python = python_with([TREE_SITTER, *wheels], PEERS / "venv")

    def judge(self, language: str, folder: Path, cores: Sequence[int] = ()) -> Verdicts:
        command: Command = [self.python, HERE / "run_tree_sitter.py", language, folder]
        found = json.loads(run(command, cores=cores).stdout)
        return Verdicts(set(found["accepted"]), found["seconds"])
