"""What every part of the benchmark works with: pleach, the grammars, their judge, and folders of inputs."""

import argparse
import json
import shutil
import tempfile
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

from benches.languages.grammars import (
    MAIN,
    OTHERS,
    Language,
    TreeSitter,
    grammar_files,
)
from benches.languages.sources import real_files
from benches.lib.commands import Command, run, say
from benches.lib.options import chosen_pleach

# Seeds are real files no longer than the inputs of a campaign.
MAX_SEED_LEN = 4096
SEEDS = 100

Row = list[str]


def share(part: int, whole: int) -> str:
    return f"{100 * part / whole:.1f}%" if whole else "-"


def size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.iterdir())


def names(folder: Path) -> set[str]:
    return {path.name for path in folder.iterdir()}


class Bench:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options = options
        self.scratch = scratch
        self.pleach = chosen_pleach(options)
        self.grammars = grammar_files([*MAIN, *OTHERS])
        self.tree_sitter = TreeSitter([*MAIN, *OTHERS])
        self.cores: Sequence[int] = [options.core]

    def chosen(self, languages: Iterable[Language]) -> list[str]:
        return [each.name for each in languages if each.name in self.options.languages]

    def folder(self, label: str, files: Iterable[Path] = ()) -> Path:
        """A new folder with copies of the files, which are numbered because their names may clash."""
        folder = Path(tempfile.mkdtemp(prefix=f"{label}-", dir=self.scratch))
        for number, path in enumerate(files):
            shutil.copyfile(path, folder / f"{number:04}-{path.name}")
        return folder

    def make(
        self, label: str, verb: str, grammar: Path, *arguments: str | Path
    ) -> Path:
        """A folder of inputs from `gen --wild` or `mutate`."""
        folder = self.folder(f"{label}-{verb}")
        options = [f"--count={self.options.count}", f"--seed={self.options.seed}"]
        options += ["--wild"] if verb == "gen" else []
        run([self.pleach, verb, grammar, *arguments, *options, "-j1", "-o", folder])
        return folder

    def parse_command(self, language: str, inputs: Path) -> Command:
        """With -q, each tree is built and not printed."""
        grammar = self.grammars[language]
        return [self.pleach, "parse", grammar, inputs, "-q", "--json", "-j1"]

    def accepted(self, language: str, folder: Path) -> set[str]:
        """The files that pleach parses. Status 3 says that a parse reached a limit."""
        output = run(self.parse_command(language, folder), statuses=(0, 1, 3)).stdout
        verdicts = map(json.loads, output.split("\n")[:-1])
        return {Path(each["path"]).name for each in verdicts if each["ok"]}

    def sound(self, language: str, folder: Path) -> list[Path]:
        """The files that tree-sitter parses with no error."""
        accepted = self.tree_sitter.judge(language, folder).accepted
        return [folder / name for name in sorted(accepted)]

    def seeds(self, language: str) -> Path:
        """A folder of short real files that tree-sitter accepts."""
        files = real_files(language)
        short = [path for path in files if path.stat().st_size <= MAX_SEED_LEN]
        sound = self.sound(language, self.folder("short", short[: 2 * SEEDS]))
        return self.folder(f"{language}-seeds", sound[:SEEDS])

    def show(self, why: str, folder: Path, files: Collection[str]) -> None:
        """Names the shortest of some files, which `--work` keeps."""
        paths = [folder / name for name in sorted(files)]
        for path in sorted(paths, key=lambda path: path.stat().st_size)[:3]:
            say(f"  {why}: {path}")
