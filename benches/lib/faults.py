"""Valid files of JSON, Lua and SQL, and seeded faults in their tokens."""

import random
import re
from collections.abc import Callable

from benches.lib.commands import ROOT
from benches.lib.json_records import records

# The tokens of all three languages, near enough, and without pleach's lexer. The first group is a comment.
TOKEN = re.compile(
    r"""(--\[(=*)\[.*?\]\2\]|--[^\n]*|/\*.*?\*/)
    |"(?:[^"\\]|\\.)*"|'[^']*'|\[\[.*?\]\]
    |-?\d[\w.]*(?:[+-]\d+)?|\w+
    |\.\.\.?|[<>=~!]=|<<|>>|<>|//|::|\|\||\S""",
    re.DOTALL | re.VERBOSE,
)


def from_seeds(
    language: str, size: int, rng: random.Random, join: Callable[[str], str]
) -> str:
    """The seeds of a built-in grammar, drawn at random until there are `size` bytes."""
    folder = ROOT / "corpora" / language / "seeds"
    parts = [join(path.read_text().strip()) for path in sorted(folder.iterdir())]
    drawn: list[str] = []
    while size > 0:
        drawn.append(rng.choice(parts))
        size -= len(drawn[-1])
    return "".join(drawn)


def valid_file(language: str, size: int, rng: random.Random) -> str:
    if language == "json":
        return records(size, rng)
    if language == "lua":
        return from_seeds(language, size, rng, lambda seed: f"do\n{seed}\nend\n")
    return from_seeds(language, size, rng, lambda seed: seed.rstrip(";") + ";\n")


def with_faults(text: str, count: int, rng: random.Random) -> str:
    """Deletes, replaces or inserts a token at each of `count` places. New tokens come from the text."""
    spans = [match.span() for match in TOKEN.finditer(text) if not match[1]]
    pieces, done = [], 0
    for start, end in sorted(rng.sample(spans, count)):
        other = text[slice(*rng.choice(spans))]
        middle = rng.choice([" ", f" {other} ", f" {other} {text[start:end]}"])
        pieces += [text[done:start], middle]
        done = end
    return "".join([*pieces, text[done:]])
