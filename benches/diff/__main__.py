"""Runs `pleach diff` on real parsers of JSON, TOML and URLs, with the ABNF of each format's specification.

It prints Markdown. docs/benchmarks/diff.md has the method.
"""

import json
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from benches.lib.builds import cargo_target_dir
from benches.lib.commands import ROOT, Command, run, say
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    require_files,
    run_benchmark,
    testdata,
    work_folder,
)
from benches.lib.report import markdown_table
from benches.lib.targets import build_harnesses

# The most characters of an input that a row shows.
MAX_SHOWN = 32


@dataclass(frozen=True)
class Case:
    grammar: str
    start: str
    harnesses: tuple[str, ...]
    # A module of Python's library whose `loads` is one more side.
    module: str | None = None


CASES = [
    Case("json/json.abnf", "JSON-text", ("serde_json", "jzon", "tinyjson")),
    Case("json/json.abnf", "JSON-text", (), "json"),
    Case("toml/toml.abnf", "toml", ("toml", "toml_span")),
    Case("uri/uri.abnf", "URI-reference", ("iri_string", "fluent_uri", "uriparse")),
]


def build(pleach: Path) -> dict[str, Path]:
    say("building the sides")
    project, folder = ROOT / "benches/diff/sides", cargo_target_dir() / "diff"
    return build_harnesses(pleach, project, "--target-dir", folder)


def shown(text: str) -> str:
    """An input as code within a table's cell."""
    escaped = ascii(text)[1:-1].replace("|", r"\x7c").replace("`", r"\x60")
    more = f"… ({len(text):,} characters)" if len(escaped) > MAX_SHOWN else ""
    return f"`{escaped[:MAX_SHOWN]}`{more}"


def table(pleach: Path, binaries: dict[str, Path], case: Case, seconds: int) -> str:
    sides: Command = [binaries[name] for name in case.harnesses]
    names = list(case.harnesses)
    if case.module:
        code = f"import sys, {case.module}; {case.module}.loads(sys.stdin.buffer.read().decode())"
        sides = [*sides, "--cmd", shlex.join([sys.executable, "-ISc", code])]
        names.append(f"Python's {case.module}")
    with work_folder() as folder:
        command: Command = [
            *(
                pleach,
                "diff",
                *sides,
                "-g",
                testdata() / "grammars/abnf" / case.grammar,
            ),
            *("--start", case.start, f"--time={seconds}", "--seed=1", "--json"),
            *("--artifacts", folder),
        ]
        found = run(command, statuses=(0, 1)).stdout.splitlines()
    rows = [
        [
            shown(it["input"]),
            "yes" if it["valid"] else "no",
            *it["verdicts"][: len(names)],
        ]
        for it in map(json.loads, found)
    ]
    return markdown_table(["input", "in the ABNF", *names], rows)


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--seconds", type=positive, default=30, help="each (30)")
    arguments = parser.parse_args()
    require_files(parser, arguments.pleach)
    pleach = chosen_pleach(arguments)
    binaries = build(pleach)
    for case in CASES:
        print(table(pleach, binaries, case, arguments.seconds), end="\n\n", flush=True)


if __name__ == "__main__":
    run_benchmark(main)
