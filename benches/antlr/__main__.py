"""Measures pleach on unchanged ANTLR grammars, with ANTLR's own interpreter as the judge.

The grammars and the judge are under PLEACH_TESTDATA. The rows are:

  rules        ANTLR confirms each verdict in parsers/formats/tests/antlr/cases.txt
  samples      samples that parse
  valid        generated inputs, and mutants of the samples, that ANTLR accepts
  peer         Grammarinator's inputs that ANTLR accepts, with the better of its two spacings
  productions  productions that 10,000 generated inputs use, of those that can be reached
  edits        samples with one token edited, on which pleach and ANTLR agree
  speed        how many times faster than ANTLR the samples are parsed, for the whole process
  actions      for the grammars with embedded code: samples that parse, and inputs generated
  cold         processor seconds to the first result of `gen` and `parse` on tsql

ANTLR can take minutes on one random input of an ambiguous grammar, so its time is bounded, and each
figure says how many inputs were judged.

It prints Markdown. It needs Linux and a JDK.
"""

import argparse
import json
import random
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from benches.antlr.tools import Peers
from benches.lib.builds import build_crate, cargo_target_dir
from benches.lib.commands import ROOT, Command, available_cores, run, say, timed
from benches.lib.grammars import Grammar, parse_verdicts, read_index, verb_command
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    run_benchmark,
    testdata,
    work_folder,
)
from benches.lib.report import markdown_table, ratios, spread

GRAMMAR_ROWS = ["samples", "valid", "peer", "productions", "edits", "speed"]
ROWS = ["rules", *GRAMMAR_ROWS, "actions", "cold"]

CASES = ROOT / "parsers/formats/tests/antlr/cases.txt"
PRODUCTION_INPUTS = 10_000

# A token of no language in particular: a word, a short string, or any other mark.
TOKEN = re.compile(r"""\w+|"[^"\n]{0,80}"|'[^'\n]{0,80}'|\S""")

# The cells of one line of a table, by their headings.
Cells = dict[str, str]


def percent(part: int, whole: int) -> str:
    """Rounded down, so that only all is 100%."""
    return f"{1000 * part // whole / 10:g}%"


def accepted(verdicts: Mapping[str, bool]) -> str:
    if not verdicts:
        return "none judged"
    return f"{percent(sum(verdicts.values()), len(verdicts))} of {len(verdicts):,}"


def seconds(command: Command) -> float:
    """The processor time of a whole process on one core, which other work disturbs little."""
    return timed(command, cores=available_cores()[:1])[0]


def edit_one_token(text: str, rng: random.Random) -> str:
    """Deletes, doubles or replaces a token, or puts another of the text's before it."""
    tokens = list(TOKEN.finditer(text))
    token, other = rng.choice(tokens), rng.choice(tokens).group()
    own = token.group()
    new = rng.choice(["", f"{own} {own}", other, f"{other} {own}"])
    return text[: token.start()] + new + text[token.end() :]


@dataclass(frozen=True)
class Bench:
    pleach: Path
    peers: Peers
    work: Path
    inputs: int
    peer_inputs: int
    max_len: int
    repeats: int
    seed: int

    def folder(self, grammar: Grammar, name: str) -> Path:
        (self.work / grammar.name).mkdir(exist_ok=True)
        return self.work / grammar.name / name

    def make(
        self, verb: str, grammar: Grammar, count: int, name: str, *more: str
    ) -> Path:
        """Fills a folder by `gen --wild`, or by `mutate` from the samples."""
        folder = self.folder(grammar, name)
        seeds = [grammar.samples] if verb == "mutate" else []
        options = ["-n", str(count), "--seed", str(self.seed), "-j", "1", *more]
        options += ["--wild"] if verb == "gen" else []
        run(verb_command(self.pleach, verb, grammar, *seeds, *options, "-o", folder))
        return folder

    def rules(self) -> Cells:
        agreed = total = 0
        for number, case in enumerate(CASES.read_text().split("\n== ")[1:]):
            title, *lines = case.splitlines()
            folder = self.work / "rules" / str(number)
            (folder / "examples").mkdir(parents=True)
            expected: dict[str, bool] = {}
            file = folder / "G.g4"
            for line in lines:
                if line.startswith(("+", "-")):
                    name = str(len(expected))
                    expected[name] = line[0] == "+"
                    (folder / "examples" / name).write_text(json.loads(line[1:]))
                    continue
                if header := re.search(r"grammar (\w+);", line):
                    file = folder / f"{header[1]}.g4"
                with file.open("a") as out:
                    print(line, file=out)

            files = [*folder.glob("L.g4"), folder / "G.g4"]
            grammar = Grammar(title, "s", files)
            verdicts = self.peers.judge(grammar, grammar.samples)
            if verdicts != expected:
                say(f"ANTLR differs on: {title}: {verdicts}")
            agreed, total = agreed + (verdicts == expected), total + 1
        return {"cases that ANTLR confirms": f"{agreed} of {total}"}

    def samples(self, grammar: Grammar) -> Cells:
        verdicts = parse_verdicts(self.pleach, grammar, grammar.samples)
        return {"samples": f"{sum(verdicts.values())} of {len(verdicts)}"}

    def valid(self, grammar: Grammar) -> Cells:
        short = ["--max-len", str(self.max_len)]
        folders = {
            "generated": self.make("gen", grammar, self.inputs, "gen", *short),
            "mutants": self.make("mutate", grammar, self.inputs, "mutate"),
        }
        return {
            what: accepted(self.peers.judge(grammar, folder))
            for what, folder in folders.items()
        }

    def peer(self, grammar: Grammar) -> Cells:
        work = self.folder(grammar, "grammarinator")
        folders = self.peers.grammarinator(grammar, self.peer_inputs, self.seed, work)
        if not folders:
            return {"Grammarinator": "fails"}
        judged = [self.peers.judge(grammar, folder) for folder in folders]
        best = max(judged, key=lambda each: sum(each.values()) / max(len(each), 1))
        return {"Grammarinator": accepted(best)}

    def productions(self, grammar: Grammar) -> Cells:
        folder = self.make("gen", grammar, PRODUCTION_INPUTS, "many")
        counter = cargo_target_dir() / "release" / "antlr-productions"
        counted = run([counter, grammar.root, grammar.start, folder])
        self.folder(grammar, "unused.txt").write_text(counted.stderr)
        used, total = map(int, counted.stdout.split())
        return {"productions": f"{percent(used, total)} of {total:,}"}

    def edits(self, grammar: Grammar) -> Cells:
        rng = random.Random(self.seed)
        texts = [
            file.read_bytes().decode() for file in sorted(grammar.samples.iterdir())
        ]
        texts = [text for text in texts if TOKEN.search(text)]
        folder = self.folder(grammar, "edits")
        folder.mkdir()
        for number in range(self.peer_inputs):
            edited = edit_one_token(rng.choice(texts), rng)
            (folder / str(number)).write_bytes(edited.encode())

        ours = parse_verdicts(self.pleach, grammar, folder)
        theirs = self.peers.judge(grammar, folder)
        alike = {name: ours[name] == verdict for name, verdict in theirs.items()}
        broken = len(theirs) - sum(theirs.values())
        return {"same verdict": f"{accepted(alike)}, {broken} broken"}

    def speed(self, grammar: Grammar) -> Cells:
        # With --json, pleach builds and prints its trees; ANTLR only builds them.
        parse = verb_command(
            self.pleach, "parse", grammar, grammar.samples, "--json", "-j1"
        )
        oracle = self.peers.oracle(grammar, grammar.samples)
        pairs = [(seconds(oracle), seconds(parse)) for _ in range(self.repeats)]
        theirs, ours = zip(*pairs, strict=True)
        return {"parsing, to ANTLR": spread(ratios(theirs, ours), 0, "×")}

    def actions(self, grammar: Grammar) -> Cells:
        theirs = self.peers.judge(grammar, grammar.samples)
        folder = self.make("gen", grammar, self.inputs, "gen")
        return {
            **self.samples(grammar),
            "by ANTLR's interpreter": f"{sum(theirs.values())} of {len(theirs)}",
            "generated, and parsed again": accepted(
                parse_verdicts(self.pleach, grammar, folder)
            ),
        }

    def cold(self, grammar: Grammar) -> Cells:
        commands = {
            "gen": verb_command(self.pleach, "gen", grammar, "--wild", "-n", "1"),
            "parse": verb_command(
                self.pleach, "parse", grammar, min(grammar.samples.iterdir())
            ),
        }
        return {
            f"`{verb}` on {grammar.name}, cold": spread(
                [seconds(command) for _ in range(self.repeats)],
                2,
                " s",
            )
            for verb, command in commands.items()
        }


def print_table(
    grammars: list[Grammar], rows: list[Callable[[Grammar], Cells]]
) -> None:
    lines: list[Cells] = []
    for grammar in grammars if rows else []:
        lines.append({"grammar": grammar.name})
        for row in rows:
            lines[-1] |= row(grammar)
        say("  ".join(lines[-1].values()))
    if lines:
        cells = [list(line.values()) for line in lines]
        print(markdown_table(list(lines[0]), cells), end="\n\n")


def measure(arguments: argparse.Namespace, data: Path, work: Path) -> None:
    rows: list[str] = arguments.rows
    if "productions" in rows:
        build_crate(Path(__file__).with_name("productions"), cargo_target_dir())
    bench = Bench(
        chosen_pleach(arguments),
        Peers(
            cargo_target_dir() / "antlr-peers",
            data / "tools/AntlrOracle.java",
            arguments.patience,
        ),
        work,
        arguments.inputs,
        arguments.peer_inputs,
        arguments.max_len,
        arguments.repeats,
        arguments.seed,
    )

    def chosen(folder: str) -> list[Grammar]:
        every = read_index(data / "grammars" / folder)
        return [
            each for each in every if each.name in (arguments.grammars or [each.name])
        ]

    wanted = [getattr(bench, row) for row in GRAMMAR_ROWS if row in rows]
    print_table(chosen("antlr"), wanted)
    print_table(chosen("antlr-actions"), [bench.actions] if "actions" in rows else [])

    figures = bench.rules() if "rules" in rows else {}
    for grammar in chosen("antlr"):
        if "cold" in rows and grammar.name == "tsql":
            figures |= bench.cold(grammar)
    for what, figure in figures.items():
        print(f"- {what}: {figure}")


def parse_arguments() -> argparse.Namespace:
    parser = new_parser(__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help="default: all")
    parser.add_argument("--grammars", nargs="+", metavar="NAME", help="default: all")
    parser.add_argument(
        "--inputs", type=int, default=500, help="how many to generate, and to mutate"
    )
    parser.add_argument(
        "--peer-inputs", type=int, default=200, help="how many for `peer` and `edits`"
    )
    parser.add_argument(
        "--max-len", type=int, default=200, help="of the generated inputs for ANTLR"
    )
    parser.add_argument(
        "--patience",
        type=int,
        default=10,
        metavar="SECS",
        help="ANTLR's CPU time for one folder",
    )
    parser.add_argument("--repeats", type=int, default=3, help="for `speed` and `cold`")
    parser.add_argument("--seed", type=int, default=1, help="the random seed")
    parser.add_argument(
        "--keep", type=Path, help="a new folder in which to keep the inputs"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}; the rows are {', '.join(ROWS)}")
    if arguments.keep and arguments.keep.exists():
        parser.error(f"{arguments.keep} exists already")
    arguments.rows = arguments.rows or ROWS
    return arguments


def main() -> None:
    arguments = parse_arguments()
    with work_folder(arguments.keep) as work:
        measure(arguments, testdata(), work)


if __name__ == "__main__":
    run_benchmark(main)
