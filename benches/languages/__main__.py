"""Measures pleach on the grammars of real programming languages, with outside judges.

  made     generated inputs and mutants that tree-sitter parses with no error
  others   the same, for grammars that pleach has no overlay for
  real     real files that pleach and tree-sitter parse
  speed    the time to parse real files, beside tree-sitter's
  growth   the time to parse one input, as the input grows
  load     the time to load each grammar
  cpython  generated Python that ast.parse accepts
  antlr    the examples of ANTLR grammars with embedded code that parse
  edges    the edges of syn, beside tree-splicer's

Grammars, tree-sitter and tree-splicer are installed on first use. Real files need go and npm on the
path, `cpython` and `antlr` need PLEACH_TESTDATA, and `edges` needs cargo-fuzz.
"""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

from benches.languages import speed, splicer, validity
from benches.languages.bench import Bench, Row
from benches.languages.grammars import MAIN, OTHERS
from benches.lib.commands import available_cores, say
from benches.lib.options import new_parser, positive, run_benchmark, work_folder
from benches.lib.report import markdown_table

PARTS = "made others real speed growth load cpython antlr edges"


def table(bench: Bench, part: str) -> str:
    def by_language(
        header: Row, languages: Sequence[str], measure: Callable[[Bench, str], Row]
    ) -> str:
        rows = []
        for language in languages:
            rows.append([language, *measure(bench, language)])
            say(" ".join(rows[-1]))
        return markdown_table(["language", *header], rows)

    with_files = [name for name in bench.chosen(MAIN) if name in speed.LISTS]
    match part:
        case "made":
            return by_language(validity.MADE, bench.chosen(MAIN), validity.made)
        case "others":
            return by_language(validity.MADE, bench.chosen(OTHERS), validity.made)
        case "real":
            return by_language(validity.REAL, with_files, validity.real)
        case "speed":
            return by_language(speed.SPEED, with_files, speed.speed)
        case "load":
            return by_language(speed.LOAD, bench.chosen([*MAIN, *OTHERS]), speed.load)
        case "growth":
            rows = [row for name in with_files for row in speed.growth(bench, name)]
            return markdown_table(["seconds", *speed.GROWTH], rows)
        case "cpython":
            rows = validity.cpython(bench)
            return markdown_table(["inputs", *validity.CPYTHON], rows)
        case "antlr":
            rows = validity.antlr_examples(bench)
            return markdown_table(["grammar", "examples that parse"], rows)
        case _:
            return markdown_table(["side", *splicer.EDGES], splicer.edges(bench))


def parse_arguments() -> argparse.Namespace:
    parts, languages = PARTS.split(), [each.name for each in (*MAIN, *OTHERS)]
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--parts", nargs="+", choices=parts, default=parts, help="(all)")
    add("--languages", nargs="+", choices=languages, default=languages, help="(all)")
    add("--count", type=positive, default=1000, help="inputs for each share (1000)")
    add("--files", type=positive, default=1000, help="real files to judge (1000)")
    add("--timed-files", type=positive, default=200, help="real files to time (200)")
    add("--repeats", type=positive, default=3, help="runs for each timed figure (3)")
    add("--seconds", type=positive, default=60, help="for each campaign (60)")
    add("--trial-seconds", type=positive, default=5, help="for tuning the peer (5)")
    add("--seed", type=positive, default=1, help="for gen and mutate (1)")
    add("--core", type=int, default=available_cores()[-1], help="(the last)")
    add("--work", type=Path, metavar="DIR", help="keep the inputs in this folder")
    return parser.parse_args()


def main() -> None:
    options = parse_arguments()
    with work_folder(options.work) as scratch:
        bench = Bench(options, scratch)
        for part in options.parts:
            print(table(bench, part), end="\n\n", flush=True)


if __name__ == "__main__":
    run_benchmark(main)
