"""How many of pleach's inputs tree-sitter and CPython accept, and how many real inputs pleach accepts."""

import ast
import re
import warnings
from collections import Counter
from pathlib import Path

from benches.languages.bench import Bench, Row, names, share, size
from benches.languages.sources import SUFFIXES, real_files
from benches.lib.grammars import Grammar, contents, parse_verdicts, read_index
from benches.lib.options import testdata

MADE = ["generated", "mean bytes", "distinct", "mutants", "mean bytes", "seeds"]
REAL = ["files", "MB", "pleach", "tree-sitter", "only pleach", "only tree-sitter"]
CPYTHON = ["accepted", "no block", "other indentation", "commonest other errors"]

# CPython reports only its first error, so that short inputs hide fewer errors of indentation.
SHORT_LEN = 64


def made(bench: Bench, language: str) -> Row:
    """Generated inputs and mutants, as tree-sitter judges them."""

    def judged(folder: Path) -> Row:
        every = names(folder)
        accepted = bench.tree_sitter.judge(language, folder).accepted
        bench.show("tree-sitter rejects", folder, every - accepted)
        return [share(len(accepted), len(every)), f"{size(folder) / len(every):,.0f}"]

    grammar = bench.grammars[language]
    generated = bench.make(language, "gen", grammar)
    inputs = contents(generated)
    row = [*judged(generated), share(len(set(inputs)), len(inputs))]

    if language in SUFFIXES:
        seeds, origin = bench.seeds(language), "real"
    else:
        seeds = bench.folder(f"{language}-seeds", bench.sound(language, generated))
        origin = "generated"
    if not names(seeds):
        return [*row, "-", "-", "none"]
    return [*row, *judged(bench.make(language, "mutate", grammar, seeds)), origin]


def real(bench: Bench, language: str) -> Row:
    folder = bench.folder(
        f"{language}-real", real_files(language)[: bench.options.files]
    )
    ours = bench.accepted(language, folder)
    theirs = bench.tree_sitter.judge(language, folder).accepted
    bench.show("only tree-sitter accepts", folder, theirs - ours)
    count = len(names(folder))
    return [
        *(f"{count:,}", f"{size(folder) / 1e6:.1f}"),
        *(share(len(ours), count), share(len(theirs), count)),
        *(str(len(ours - theirs)), str(len(theirs - ours))),
    ]


def cause(source: bytes) -> str:
    """The column of CPYTHON that a source belongs in, or else CPython's message less its details."""
    try:
        with warnings.catch_warnings(action="ignore"):
            ast.parse(source)
    except IndentationError as error:
        is_empty = error.msg.startswith("expected an indented block")
        return "no block" if is_empty else "other indentation"
    except SyntaxError as error:
        return re.split(r"(?<=character) '| \(|\. |, perhaps", error.msg)[0]
    except (ValueError, RecursionError, MemoryError) as error:
        return type(error).__name__
    return "accepted"


def by_cpython(bench: Bench, folder: Path) -> Row:
    causes = {path.name: cause(path.read_bytes()) for path in sorted(folder.iterdir())}
    counts = Counter(causes.values())
    row = [share(counts.pop("accepted", 0), len(causes))]
    for column in ("no block", "other indentation"):
        bench.show(column, folder, [name for name in causes if causes[name] == column])
        row.append(str(counts.pop(column, 0)))
    return [*row, "; ".join(f"{text} {count}" for text, count in counts.most_common(3))]


def with_embedded_code() -> list[Grammar]:
    return read_index(testdata() / "grammars/antlr-actions")


def cpython(bench: Bench) -> list[Row]:
    antlr = next(each for each in with_embedded_code() if each.name == "python3")
    seeds = bench.seeds("python")
    rows = []
    for notation, grammar, start in [
        ("tree-sitter", bench.grammars["python"], []),
        ("ANTLR", antlr.root, [f"--start={antlr.start}"]),
    ]:
        short = f"--max-len={SHORT_LEN}"
        folders = {
            "generated": bench.make(notation, "gen", grammar, *start),
            f"up to {SHORT_LEN} bytes": bench.make(
                notation, "gen", grammar, short, *start
            ),
            "mutants": bench.make(notation, "mutate", grammar, seeds, *start),
        }
        for kind, folder in folders.items():
            rows.append([f"{notation}, {kind}", *by_cpython(bench, folder)])
    return rows


def antlr_examples(bench: Bench) -> list[Row]:
    rows = []
    for grammar in with_embedded_code():
        verdicts = parse_verdicts(bench.pleach, grammar, grammar.samples)
        count = len(names(grammar.samples))
        rows.append([grammar.name, f"{sum(verdicts.values())} of {count}"])
    return rows
