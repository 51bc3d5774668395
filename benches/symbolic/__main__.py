"""Times `synth` and `repair --engine smt` on the sizes of the paper's tables.

docs/benchmarks/symbolic.md describes the method.
"""

import json
import random
import statistics
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from benches.lib.commands import BenchmarkError, run, say, timed
from benches.lib.options import chosen_pleach, new_parser, run_benchmark
from benches.lib.report import markdown_table, spread
from benches.symbolic.grammars import TABLE_1, TABLE_2, Grammar, Language, Sentence

# The edits that mend each class of fault: insertions, deletions and replacements.
FAULTS = {
    "2I": "II",
    "2D": "DD",
    "2R": "RR",
    "1I1R": "IR",
    "1I1D": "ID",
    "1D1R": "DR",
    "2R2I": "RRII",
    "2R2D": "RRDD",
    "4R": "RRRR",
}
SWAPS = 2000


class Pleach:
    """The binary, and a folder for the files that it reads."""

    def __init__(self, binary: Path, folder: Path) -> None:
        self.binary = binary
        self.folder = folder

    def write(self, name: str, text: str) -> Path:
        path = self.folder / name
        path.write_text(text, encoding="utf-8")
        return path

    def ask(self, *arguments: str | Path) -> tuple[dict[str, Any], float]:
        """A command's one line of JSON, and the processor seconds of all its threads."""
        seconds, result = timed([self.binary, *arguments, "--json"])
        return json.loads(result.stdout), seconds

    def accepts(self, grammar: Path, texts: Sequence[str]) -> bool:
        files = [self.write(f"{index}.txt", it) for index, it in enumerate(texts)]
        command: list[str | Path] = [self.binary, "parse", grammar, *files, "--quiet"]
        return run([*command, "--engine", "ll"], statuses=(0, 1)).returncode == 0


def draw_examples(
    grammar: Grammar, count: int, mean: float, rng: random.Random
) -> list[Sentence]:
    """Distinct sentences that use every token, with a mean length near to the paper's."""
    language = Language(grammar)
    lengths = [it for it in range(round(2 * mean) + 1) if language.count(it)]

    def another(others: Sequence[Sentence]) -> Sentence:
        while (drawn := language.draw(rng.choice(lengths), rng)) in others:
            pass
        return drawn

    def error(examples: Sequence[Sentence]) -> float:
        unused = len(grammar.tokens) - len({token for it in examples for token in it})
        return unused * mean + abs(statistics.mean(map(len, examples)) - mean)

    examples: list[Sentence] = []
    for _ in range(count):
        examples.append(another(examples))
    for _ in range(SWAPS):
        others = rng.sample(examples, count - 1)
        examples = min(examples, [*others, another(others)], key=error)
    return examples


def read_grammar(text: str) -> Grammar:
    """The rules that `synth` prints. No token of these benchmarks needs an escape."""
    rules = [line for line in text.splitlines() if not line.startswith("skip ")]
    return Grammar(" ;; ".join(it.removesuffix(" ;").replace('"', "") for it in rules))


def synthesise(
    pleach: Pleach, grammar: Grammar, examples: Sequence[Sentence], options: list[str]
) -> tuple[float, float]:
    """The seconds, and the sentences of the result for each one of the source's."""
    texts = [" ".join(it) for it in examples]
    accept = pleach.write("accept.txt", "\n".join(it or '""' for it in texts))
    template = {
        "nonterminals": len(grammar.rules),
        "productions": len(grammar.bodies),
        "body": grammar.longest_body,
    }
    bounds = [f"--{name}={most}" for name, most in template.items()]
    found, seconds = pleach.ask(
        "synth", "--accept", accept, "--timeout=600", *bounds, *options
    )

    path = pleach.write("found.pleach", found["grammar"])
    if not (
        found["finished"]
        and all(found[name] <= most for name, most in template.items())
        and pleach.ask("check", path)[0]["classes"]["ll1"]
        and pleach.accepts(path, texts)
    ):
        raise BenchmarkError(f"this is no answer for {grammar.text}: {found}")
    longest = max(map(len, examples))
    ours = Language(read_grammar(found["grammar"])).count_up_to(longest)
    return seconds, ours / Language(grammar).count_up_to(longest)


def table_1(pleach: Pleach, rounds: int) -> str:
    modes = {"--first": ["--first"], "tightest": []}
    totals = {mode: [0.0] * rounds for mode in modes}
    rows = []
    for number, (grammar, count, mean, paper) in enumerate(TABLE_1, 1):
        say(f"Table 1, row {number}")
        sets = [
            draw_examples(grammar, count, mean, random.Random(seed))
            for seed in range(rounds)
        ]
        sizes = [len(grammar.bodies), grammar.longest_body, len(grammar.tokens)]
        sizes += [len(grammar.rules), count]
        length = statistics.mean(len(it) for examples in sets for it in examples)
        row = [str(number), *map(str, sizes), f"{length:.1f}", f"{paper:,}"]
        for mode, options in modes.items():
            results = [
                synthesise(pleach, grammar, examples, [*options, f"--seed={seed}"])
                for seed, examples in enumerate(sets)
            ]
            for index, (seconds, _) in enumerate(results):
                totals[mode][index] += seconds
            row.append(spread([it[0] for it in results], 2))
            row.append(f"{statistics.median(it[1] for it in results):,.2f}")
        rows.append(row)

    total = ["all", *[""] * 6, f"{sum(row[3] for row in TABLE_1):,}"]
    rows.append(total + [it for mode in modes for it in (spread(totals[mode], 1), "")])
    header = ["row", "P", "B", "T", "N", "examples", "length", "paper, s"]
    header += [it for mode in modes for it in (f"{mode}, s", "sentences")]
    return markdown_table(header, rows)


def break_sentence(
    sentence: Sentence, edits: str, tokens: Sequence[str], rng: random.Random
) -> str:
    """Undoes each edit, at a place of its own."""
    pieces = list(sentence)
    for edit, place in zip(edits, rng.sample(range(len(pieces)), len(edits))):
        old = pieces[place]
        pieces[place] = {
            "I": "",
            "D": f"{rng.choice(tokens)} {old}",
            "R": rng.choice([token for token in tokens if token != old]),
        }[edit]
    return " ".join(filter(None, pieces))


def repair(pleach: Pleach, grammar: Path, text: str, faults: int) -> float:
    """The seconds for a repair, which must cost what the error-correcting search says."""
    broken = pleach.write("broken.txt", text)
    found, seconds = pleach.ask("repair", grammar, broken, "--engine=smt")
    searched, _ = pleach.ask("repair", grammar, broken, "--engine=search")
    if not (
        found["minimal"]
        and found["cost"] <= min(faults, searched["cost"])
        and (found["cost"] == searched["cost"] or not searched["minimal"])
        and pleach.accepts(grammar, [found["text"]])
    ):
        raise BenchmarkError(f"this is no least repair of `{text}`: {found}")
    return seconds


def table_2(pleach: Pleach, trials: int) -> str:
    rows, times = [], []
    for number, (grammar, length, least, most) in enumerate(TABLE_2, 1):
        say(f"Table 2, row {number}")
        path = pleach.write("grammar.pleach", grammar.notation())
        language, rng = Language(grammar), random.Random(number)
        sizes = [number, len(grammar.bodies), grammar.longest_body, length]
        row = [*map(str, sizes), f"{least} to {most}"]
        for edits in FAULTS.values():
            seconds: list[float] = []
            while len(seconds) < trials:
                sentence = language.draw(length, rng)
                text = break_sentence(sentence, edits, grammar.tokens, rng)
                if not pleach.accepts(path, [text]):
                    seconds.append(repair(pleach, path, text, len(edits)))
            row.append(f"{statistics.mean(seconds):.3f}")
            times += seconds
        rows.append(row)
    table = markdown_table(["row", "P", "B", "length", "paper, s", *FAULTS], rows)
    return f"{table}\n\nAll {len(times):,} repairs: {spread(times, 3, ' s')}."


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("--table", type=int, choices=(1, 2), help="only this table")
    parser.add_argument(
        "--rounds", type=int, default=3, help="sets of examples for each row of Table 1"
    )
    parser.add_argument(
        "--trials", type=int, default=10, help="strings for each cell of Table 2"
    )
    options = parser.parse_args()

    binary = chosen_pleach(options)
    with tempfile.TemporaryDirectory() as folder:
        pleach = Pleach(binary, Path(folder))
        if options.table != 2:
            print(table_1(pleach, max(1, options.rounds)), end="\n\n")
        if options.table != 1:
            print(table_2(pleach, max(1, options.trials)))


if __name__ == "__main__":
    run_benchmark(main)
