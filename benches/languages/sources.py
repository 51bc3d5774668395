"""Real source files: those of pleach's dependencies, and the libraries of Python, npm and Go."""

import random
import sysconfig
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from benches.languages.grammars import dependencies
from benches.lib.commands import ROOT, BenchmarkError, run

SUFFIXES = {
    "rust": ".rs",
    "python": ".py",
    "javascript": ".js",
    "go": ".go",
    "json": ".json",
}

# Go's testdata is wrong on purpose, and site-packages is no part of Python's library.
LEFT_OUT = {"testdata", "site-packages"}


def roots(language: str) -> Sequence[Path]:
    match language:
        case "rust":
            return [folder for _, folder in sorted(dependencies(ROOT).items())]
        case "python":
            return [Path(sysconfig.get_path("stdlib"))]
        case "go":
            return [Path(run(["go", "env", "GOROOT"]).stdout.strip()) / "src"]
        case _:
            return [Path(run(["npm", "root", "--global"]).stdout.strip()) / "npm"]


@cache
def real_files(language: str) -> Sequence[Path]:
    """Every file of the language that is not empty, in a random order that is the same each time."""
    files = [
        path
        for root in roots(language)
        for path in sorted(root.rglob(f"*{SUFFIXES[language]}"))
        if LEFT_OUT.isdisjoint(path.relative_to(root).parts)
        and path.is_file()
        and path.stat().st_size
    ]
    if not files:
        raise BenchmarkError(f"there is no {language} file in {roots(language)[0]}")
    random.Random(1).shuffle(files)
    return files
