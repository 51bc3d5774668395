"""Sets pleach's reading of other notations against Lark, pest_vm and bison.

The grammars are those under $PLEACH_TESTDATA/grammars. Lark and pest_vm are installed on first use, and
bison must be on the path. docs/benchmarks/notations.md explains the columns.
"""

import argparse
import json
import random
import re
import statistics
import tempfile
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from benches.lib.builds import LARK, build_crate, cargo_target_dir, python_with
from benches.lib.commands import ROOT, BenchmarkError, run, say
from benches.lib.grammars import (
    Grammar,
    contents,
    parse_verdicts,
    read_index,
    verb_command,
)
from benches.lib.options import chosen_pleach, new_parser, run_benchmark, testdata
from benches.lib.report import markdown_table
from benches.notations.run_lark import UNFIT

HERE = Path(__file__).resolve().parent
CASES = ROOT / "parsers/formats/tests/notations/cases"

# Python's statements need the tokens of an indenter, which is code. Its expressions do not.
OTHER_STARTS = {"lark/python": "eval_input"}

Row = list[str]


def share(part: int, whole: int) -> str:
    return f"{100 * part / whole:.1f}%" if whole else "-"


def damaged(inputs: Iterable[bytes], seed: int) -> list[bytes]:
    """Each input with one character deleted, doubled, or replaced by another of its own."""
    generator = random.Random(seed)
    results = []
    for text in (each.decode() for each in inputs if each):
        at = generator.randrange(len(text))
        new = generator.choice(["", text[at] * 2, generator.choice(text)])
        results.append((text[:at] + new + text[at + 1 :]).encode())
    return results


class Benchmark:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options = options
        self.scratch = scratch
        self.binary: Path = chosen_pleach(options)

        peers = cargo_target_dir() / "notations"
        self.python = python_with([LARK], peers / "venv")
        self.pest = build_crate(HERE / "pest", peers, release=False) / "notations-pest"

    def grammars(self, *notations: str) -> list[Grammar]:
        found = []
        for folder in (self.options.data / "grammars" / each for each in notations):
            for each in read_index(folder) if (folder / "index.tsv").exists() else []:
                title = f"{folder.name}/{each.name}"
                if re.search(self.options.only, title):
                    start = OTHER_STARTS.get(title, each.start)
                    found.append(Grammar(title, start, each.files))
        return found

    def folder(self, inputs: Sequence[bytes] = ()) -> Path:
        folder = Path(tempfile.mkdtemp(dir=self.scratch))
        for number, content in enumerate(inputs):
            (folder / str(number)).write_bytes(content)
        return folder

    def pleach(self, verb: str, grammar: Grammar, *rest: str | Path) -> str:
        command = verb_command(self.binary, verb, grammar, *rest)
        return run(command, statuses=(0, 1)).stdout

    def make(self, verb: str, grammar: Grammar, *seeds: Path) -> Path:
        folder = self.folder()
        options = ["-n", str(self.options.count), "--seed", str(self.options.seed)]
        options += ["--max-len", str(self.options.max_len), "-j", "1"]
        options += ["--wild"] if verb == "gen" else []
        self.pleach(verb, grammar, *seeds, *options, "-o", folder)
        return folder

    def accepted(self, grammar: Grammar, folder: Path) -> set[str]:
        verdicts = parse_verdicts(self.binary, grammar, folder)
        return {name for name, is_valid in verdicts.items() if is_valid}

    def judged(
        self, grammar: Grammar, folder: Path, parser: str = "earley"
    ) -> set[str] | None:
        """The files that the notation's own tool accepts; `None` if it cannot take the grammar."""
        arguments: list[str | Path] = [grammar.root, grammar.start, folder]
        command = [self.python, HERE / "run_lark.py", *arguments, parser]
        if grammar.root.suffix == ".pest":
            command = [self.pest, *arguments]
        result = run(command, statuses=(0, UNFIT))
        return None if result.returncode == UNFIT else set(result.stdout.split())

    def validity(self, grammar: Grammar, folder: Path, parser: str = "earley") -> str:
        accepted = self.judged(grammar, folder, parser)
        return "-" if accepted is None else share(len(accepted), len(contents(folder)))

    def against_peer(self, grammar: Grammar) -> Row:
        generated = self.make("gen", grammar)
        inputs = contents(generated)
        mutants = self.make("mutate", grammar, generated)
        broken = self.folder(damaged(inputs, self.options.seed))
        theirs, count = self.judged(grammar, broken), len(contents(broken))
        if theirs is None:
            raise BenchmarkError(f"the notation's own tool refuses {grammar.root}")
        differences = self.accepted(grammar, broken) ^ theirs
        for name in sorted(
            differences, key=lambda name: (broken / name).stat().st_size
        )[:2]:
            say(f"  the verdicts differ on {(broken / name).read_text()!r}")

        is_lark = grammar.root.suffix == ".lark"
        return [
            self.validity(grammar, generated),
            self.validity(grammar, mutants),
            self.validity(grammar, generated, "lalr") if is_lark else "",
            share(count - len(differences), count),
            share(len(set(inputs)), len(inputs)),
            f"{statistics.mean(map(len, inputs)):.0f}",
        ]

    def against_bison(self, grammar: Grammar) -> Row:
        report = self.folder() / "report"
        # Bison fails on a wrong %expect or a missing option for its skeleton, but still reports.
        outputs = [f"--report-file={report}", f"--output={report}.c"]
        run(["bison", "--report=state", *outputs, grammar.root], statuses=(0, 1))
        text = report.read_text()
        theirs = [len(re.findall(r"^State \d+$", text, re.MULTILINE))]
        for kind in ("shift/reduce", "reduce/reduce"):
            counts = re.findall(
                rf"^State \d+ conflicts:.*?(\d+) {kind}", text, re.MULTILINE
            )
            theirs.append(sum(map(int, counts)))

        found = json.loads(self.pleach("check", grammar, "--json"))
        conflicts = found["conflicts"]["lalr"]
        # Bison shifts the end of the input, which takes one more state.
        ours = [
            found["states"]["lalr"] + 1,
            conflicts["shift_reduce"],
            conflicts["reduce_reduce"],
        ]
        return [f"{mine} / {other}" for mine, other in zip(ours, theirs, strict=True)]

    def round_trip(self, grammar: Grammar) -> Row:
        path = self.folder() / "g.pleach"
        path.write_text(self.pleach("convert", grammar))
        start = re.findall(r"^%start (\S+)", path.read_text(), re.MULTILINE)[0]
        converted = Grammar(grammar.name, start, [path])

        def parsed(folder: Path) -> str:
            both = self.accepted(grammar, folder) & self.accepted(converted, folder)
            return f"{len(both)} of {len(contents(folder))}"

        samples = parsed(grammar.samples) if grammar.samples.exists() else "-"
        return [samples, parsed(self.make("gen", grammar))]

    def cases(self, extension: str) -> Row:
        """How many of the verdicts that the tests expect are those of the notation's own tool."""
        agreed = total = 0
        for case in (CASES / f"{extension}.txt").read_text().split("\n== "):
            title, *lines = case.split("\n")
            folder, start = self.folder(), "start" if extension == "lark" else "s"
            grammar = file = folder / f"grammar.{extension}"
            claims: list[tuple[bool, str]] = []
            for line in lines:
                word, _, rest = line.partition(" ")
                if word == ">file":
                    file = folder / rest
                    file.parent.mkdir(exist_ok=True)
                elif word == ">start":
                    start = rest
                elif word in (">accepts", ">rejects"):
                    texts = re.findall(r'"(?:\\.|[^"\\])*"', rest)
                    claims += [(word == ">accepts", json.loads(text)) for text in texts]
                elif not line.startswith(">"):
                    with file.open("a") as out:
                        print(line, file=out)
            if not claims:
                continue

            inputs = self.folder([text.encode() for _, text in claims])
            accepted = self.judged(Grammar(title, start, [grammar]), inputs)
            if accepted is None:
                say(f"  {title}: left out, as the tool refuses the grammar")
                continue
            for number, (is_valid, text) in enumerate(claims):
                agrees = is_valid == (str(number) in accepted)
                agreed, total = agreed + agrees, total + 1
                if not agrees:
                    say(f"  {title}: the verdicts differ on {text!r}")
        return [extension, f"{agreed} of {total}"]


def table(
    header: Row, grammars: Sequence[Grammar], measure: Callable[[Grammar], Row]
) -> str:
    rows = []
    for grammar in grammars:
        rows.append([grammar.name, *measure(grammar)])
        say(" ".join(rows[-1]))
    return markdown_table(["grammar", *header], rows)


def main() -> None:
    parts = ["peers", "cases", "bison", "convert"]
    parser = new_parser(__doc__)
    parser.add_argument("--data", type=Path, help="in place of PLEACH_TESTDATA")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument(
        "--only", default="", help="a pattern for the grammars to measure"
    )
    parser.add_argument(
        "--count", type=int, default=1000, help="inputs from each grammar"
    )
    parser.add_argument("--max-len", type=int, default=256)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    options.data = options.data or testdata()

    with tempfile.TemporaryDirectory() as scratch:
        bench = Benchmark(options, Path(scratch))
        if "peers" in options.parts:
            header = [
                "generated",
                "mutants",
                "generated, by LALR",
                "same verdict",
                "distinct",
                "bytes",
            ]
            print(
                table(header, bench.grammars("pest", "lark"), bench.against_peer),
                end="\n\n",
            )
        if "cases" in options.parts:
            rows = [bench.cases("pest"), bench.cases("lark")]
            print(markdown_table(["cases", "verdicts confirmed"], rows), end="\n\n")
        if "bison" in options.parts:
            header = ["states", "shift/reduce", "reduce/reduce"]
            print(
                table(header, bench.grammars("yacc"), bench.against_bison), end="\n\n"
            )
        if "convert" in options.parts:
            grammars = bench.grammars("abnf", "ebnf", "gbnf", "json", "lark", "pest")
            print(table(["samples", "generated"], grammars, bench.round_trip))


if __name__ == "__main__":
    run_benchmark(main)
