"""Runs campaigns with all the mutators, and without some families of them.

It prints Markdown. docs/benchmarks/ablation.md has the method. It needs clang, Z3 and PLEACH_TESTDATA.
"""

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from benches.lib.budget import Slot, on_cores, spend
from benches.lib.builds import cargo_target_dir
from benches.lib.commands import ROOT, available_cores, run, say
from benches.lib.faults import with_faults
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    run_benchmark,
    testdata,
    work_folder,
)
from benches.lib.report import markdown_table, ratio_of_medians, spread
from benches.lib.targets import (
    TARGETS,
    TIMEOUT,
    build_target,
    campaign_command,
    summary_in,
)

HERE = Path(__file__).resolve().parent
FAULTS = 2

# Families that stand in for one another are turned off together.
FAMILIES = [
    *("generate,untried", "subtrees,lists,leaves", "tokens", "bytes,operands"),
    *("learning", "programs", "rare", "repair", "solver"),
]

Seeds = Callable[[random.Random], Iterator[bytes]]


@dataclass(frozen=True)
class Case:
    """A campaign, and the values of `--without` that it is also run with."""

    without: list[str]
    target: str
    grammar: str | Path
    seeds: Seeds = lambda _: iter([])


def broken(folder: Path) -> Seeds:
    """The files of a folder, each with faults in its tokens."""
    texts = [path.read_text() for path in sorted(folder.iterdir())]
    return lambda rng: (with_faults(text, FAULTS, rng).encode() for text in texts)


def as_they_are(*folders: Path) -> Seeds:
    paths = [path for folder in folders for path in sorted(folder.iterdir())]
    return lambda _: map(Path.read_bytes, paths)


def all_cases() -> dict[str, Case]:
    public, corpora = testdata() / "grammars", ROOT / "corpora"
    javascript, sqlite = public / "antlr-actions/javascript", public / "antlr/sqlite"
    dialects = [public / "antlr" / name / "examples" for name in ("trino", "tsql")]
    lua_syntax = TARGETS / "grammars/lua-syntax.pleach"
    sqlite_grammar, lua_seeds = sqlite / "SQLiteParser.g4", corpora / "lua/seeds"
    return {
        "sqlite-broken": Case(
            FAMILIES, "sqlite", sqlite_grammar, broken(corpora / "sql/seeds")
        ),
        "sqlite-dialects": Case(
            ["repair"], "sqlite", sqlite_grammar, as_they_are(*dialects)
        ),
        "lua-broken": Case(["repair"], "lua", lua_syntax, broken(lua_seeds)),
        "quickjs-broken": Case(
            ["repair", "program-names,program-literals,program-weights"],
            "quickjs",
            javascript / "JavaScriptParser.g4",
            broken(javascript / "examples"),
        ),
        "frames": Case(["solver"], "frames", HERE / "frames.pleach"),
    }


def build(pleach: Path, target: str) -> Path:
    folder = cargo_target_dir() / "campaigns" / "pleach"
    if target != "frames":
        return build_target(pleach, target, "--target-dir", folder)
    folder.mkdir(parents=True, exist_ok=True)
    run([pleach, "cc", "--sanitizer=none", HERE / "frames.c", "-o", folder / target])
    return folder / target


def main() -> None:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("--cases", nargs="+", help="(all)")
    add("--seconds", type=positive, default=60, help="of processor time each (60)")
    add("--repeats", type=positive, default=5, help="campaigns for each figure (5)")
    add("--built", type=Path, metavar="DIR", help="a folder with the built targets")
    arguments = parser.parse_args()
    known = all_cases()
    if unknown := {*(arguments.cases or [])} - {*known}:
        parser.error(f"there is no case {unknown.pop()}; there are {', '.join(known)}")

    pleach = chosen_pleach(arguments)
    cases = {name: known[name] for name in arguments.cases or known}
    binaries = {
        target: arguments.built / target if arguments.built else build(pleach, target)
        for target in {case.target for case in cases.values()}
    }

    def measure(job: tuple[str, str, int], core: int) -> float:
        name, without, seed = job
        case = cases[name]
        options = ["-j1", f"--seed={seed}", f"--timeout={TIMEOUT}"]
        options += ["--no-builtin-seeds"]
        options += [f"--without={without}"] if without else []
        with work_folder() as folder:
            (folder / "corpus").mkdir()
            for index, content in enumerate(case.seeds(random.Random(seed))):
                (folder / "corpus" / f"seed-{index}").write_bytes(content)
            binary = binaries[case.target]
            command = campaign_command(pleach, binary, case.grammar, folder, *options)
            log = spend(command, Slot(folder, core, arguments.seconds, seed), {})
        edges = float(summary_in(log)["edges"])
        say(f"{name}, without {without or 'nothing'}: {edges:,.0f} edges")
        return edges

    seeds = range(1, arguments.repeats + 1)
    jobs = [
        (name, without, seed)
        for name, case in cases.items()
        for seed in seeds
        for without in ["", *case.without]
    ]
    edges = dict(zip(jobs, on_cores(available_cores(), measure, jobs), strict=True))
    rows = []
    for name, case in cases.items():
        whole = [edges[name, "", seed] for seed in seeds]
        rows.append([name, "nothing", spread(whole), ""])
        for without in case.without:
            part = [edges[name, without, seed] for seed in seeds]
            rows.append(["", without, spread(part), ratio_of_medians(whole, part)])
    print(markdown_table(["case", "turned off", "edges", "what that earns"], rows))


if __name__ == "__main__":
    run_benchmark(main)
