"""Sets generation with constraints against Fandango, and mutation with them against that without.

docs/benchmarks/constraints.md explains the columns.
"""

import json
import statistics
import tempfile
import zlib
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

from benches.lib.builds import cargo_target_dir, example, python_with
from benches.lib.commands import BenchmarkError, Command, run, timed
from benches.lib.grammars import without_constraints
from benches.lib.options import chosen_pleach, new_parser, run_benchmark
from benches.lib.report import markdown_table, ratios, spread

HERE = Path(__file__).resolve().parent
GRAMMARS = HERE / "grammars"
FANDANGO = "fandango-fuzzer==1.3.1"

GENERATED = 30_000
MUTANTS = 500_000


def has_sealed_chunks(data: bytes) -> bool:
    at = 4
    while at < len(data):
        end = at + 8 + int.from_bytes(data[at : at + 4])
        if data[end : end + 4] != zlib.crc32(data[at + 4 : end]).to_bytes(4):
            return False
        at = end + 4
    return True


def has_matching_tags(data: bytes) -> bool:
    try:
        ElementTree.fromstring(data)
    except ElementTree.ParseError:
        return False
    return True


def has_known_names(data: bytes) -> bool:
    statements = [each.split() for each in data.split(b";")[:-1]]
    return all(
        [b"def", name] in statements[: index + 1]
        for index, (_, name) in enumerate(statements)
    )


JUDGES: dict[str, Callable[[bytes], bool]] = {
    "chunks": has_sealed_chunks,
    "tags": has_matching_tags,
    "names": has_known_names,
}


def inputs_of(lines: str) -> list[bytes]:
    objects = map(json.loads, lines.splitlines())
    return [
        bytes.fromhex(each["hex"]) if "hex" in each else each["text"].encode()
        for each in objects
    ]


def against_fandango(
    pleach: Path, python: Path, spec: Path, seconds: float, repeats: int
) -> list[str]:
    """Distinct valid inputs for each second of a processor. pleach aims for Fandango's sizes."""
    name = spec.stem.partition("-")[0]
    theirs: list[float] = []
    ours: list[float] = []
    sizes: tuple[list[int], list[int]] = ([], [])
    for seed in range(repeats):
        peer = run([python, HERE / "run_fandango.py", spec, str(seconds), str(seed)])
        *lines, spent = peer.stdout.split()
        valid = set(filter(JUDGES[name], map(bytes.fromhex, lines)))
        if not valid:
            raise BenchmarkError(f"Fandango made no valid input of {spec.name}")
        theirs.append(len(valid) / float(spent))
        sizes[0].extend(map(len, valid))

        mean = statistics.mean(map(len, valid))
        lengths = [f"--min-len={int(mean * 0.75)}", f"--max-len={int(mean * 2)}"]
        options = [*lengths, f"-n{GENERATED}", f"--seed={seed}", "-j1", "--json"]
        elapsed, made = timed([pleach, "gen", GRAMMARS / f"{name}.pleach", *options])
        valid = set(filter(JUDGES[name], inputs_of(made.stdout)))
        ours.append(len(valid) / elapsed)
        sizes[1].extend(map(len, valid))

    means = [f"{statistics.mean(each):.0f}" for each in sizes]
    return [
        spec.stem,
        spread(theirs, 1),
        spread(ours),
        spread(ratios(ours, theirs), unit="×"),
        " and ".join(means),
    ]


def speed(count: int, command: Command) -> float:
    return count / timed(command)[0]


def against_plain(pleach: Path, mutants: Path, name: str, repeats: int) -> list[str]:
    """Mutants for each second of a processor: as a campaign makes them, and by `mutate`."""
    grammar = GRAMMARS / f"{name}.pleach"
    with tempfile.TemporaryDirectory() as folder:
        plain, seeds = Path(folder, "plain.pleach"), Path(folder, "seeds")
        plain.write_text(without_constraints(grammar.read_text()))
        lengths = ["--min-len=80", "--max-len=200"]
        run([pleach, "gen", grammar, "-n20", *lengths, "--seed=0", "-o", seeds])

        def in_campaign(each: Path, seed: int) -> float:
            return speed(MUTANTS, [mutants, each, seeds, str(MUTANTS), str(seed)])

        def by_verb(each: Path, seed: int) -> float:
            options = [f"-n{GENERATED}", f"--seed={seed}", "--max-len=400", "-j1"]
            return speed(GENERATED, [pleach, "mutate", each, seeds, *options])

        cells = [name]
        for measure in (in_campaign, by_verb):
            pairs = [
                (measure(grammar, seed), measure(plain, seed))
                for seed in range(repeats)
            ]
            restored, without = zip(*pairs, strict=True)
            cells += [spread(restored), spread(ratios(restored, without), 2)]
    return cells


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument(
        "--seconds",
        type=float,
        default=10,
        help="of processor time, for each run of Fandango",
    )
    parser.add_argument(
        "--mutants", type=Path, help="a release build of the example `mutants`"
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=["generation", "mutation"])
    arguments = parser.parse_args()
    pleach = chosen_pleach(arguments)

    if arguments.only != "mutation":
        python = python_with([FANDANGO], cargo_target_dir() / "fandango")
        specs = sorted(GRAMMARS.glob("*.fan"))
        rows = [
            against_fandango(pleach, python, spec, arguments.seconds, arguments.repeats)
            for spec in specs
        ]
        print(
            markdown_table(
                ["constraints", "Fandango", "pleach", "ratio", "mean bytes"], rows
            ),
            end="\n\n",
        )
    if arguments.only != "generation":
        mutants = arguments.mutants or example("mutants")
        rows = [
            against_plain(pleach, mutants, name, arguments.repeats) for name in JUDGES
        ]
        header = [
            "constraints",
            "in a campaign",
            "over that without",
            "`mutate`",
            "over that without",
        ]
        print(markdown_table(header, rows))


if __name__ == "__main__":
    run_benchmark(main)
