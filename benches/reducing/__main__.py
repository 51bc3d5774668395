"""Measures `pleach tmin` beside libFuzzer, afl-tmin, Picireny and Picire, by size and by target runs.

The inputs are files of Debian packages and of crates, and samples under PLEACH_TESTDATA, where the
ANTLR grammars are too. The peers' results are kept under target/reducing, since they are slow.

It prints Markdown.
It needs clang, afl++, a JDK, libjsonp-java, libsqlite3-dev, and the packages in FILES.
"""

import json
import shutil
import sqlite3
import statistics
from dataclasses import asdict
from hashlib import sha1
from pathlib import Path

from benches.lib.builds import cargo_target_dir, crate_folder
from benches.lib.commands import ROOT, BenchmarkError, say
from benches.lib.grammars import read_index
from benches.lib.options import chosen_pleach, new_parser, run_benchmark, testdata
from benches.lib.report import markdown_table
from benches.reducing.tools import Case, Reduced, Tools

# For a fault, a Debian package and its file under /usr.
FILES = {
    "json-twins": ("iso-codes", "share/iso-codes/json/iso_3166-1.json"),
    "json-wide": ("iso-codes", "share/iso-codes/json/iso_639-2.json"),
    "json-records": ("iso-codes", "share/iso-codes/json/iso_4217.json"),
    "json-mixed": (
        "python3-wadllib",
        "lib/python3/dist-packages/wadllib/tests/data/personset.json",
    ),
    "xml-deep": ("xkb-data", "share/X11/xkb/rules/base.extras.xml"),
    "xml-namespace": (
        "packagekit",
        "share/dbus-1/interfaces/org.freedesktop.PackageKit.xml",
    ),
    "xml-reference": ("vim-common", "share/icons/hicolor/scalable/apps/gvim.svg"),
    "xml-number": ("gdb", "share/gdb/syscalls/amd64-linux.xml"),
}

# For a fault, a crate that pleach depends on and its file.
CRATE_FILES = {
    "toml-feature": ("clap", "Cargo.toml"),
    "toml-versions": ("clap", "Cargo.lock"),
    "toml-platform": ("rustix", "Cargo.toml"),
}

GRAMMARS = {"json": "json5", "xml": "xml", "toml": "toml", "sql": "sqlite"}

SIZES = ["pleach", "pleach, no grammar", "libFuzzer", "afl-tmin", "Picireny", "Picire"]
RUNS = ["pleach", "pleach, no grammar", "afl-tmin", "Picireny", "Picire"]
TUNED = "Picire, tuned"

Results = dict[str, Reduced]


def dump_of_currencies(records: bytes) -> bytes:
    """A script as SQLite's dump makes it."""
    database = sqlite3.connect(":memory:")
    database.execute("CREATE TABLE currency(code TEXT NOT NULL, name TEXT, number INT)")
    insert = "INSERT INTO currency VALUES(:alpha_3, :name, :numeric)"
    database.executemany(insert, json.loads(records)["4217"])
    return "\n".join(database.iterdump()).encode()


def read_cases(data: Path) -> list[Case]:
    inputs = {}
    for fault, (package, file) in FILES.items():
        if not Path("/usr", file).exists():
            raise BenchmarkError(f"install the Debian package {package}")
        inputs[fault] = Path("/usr", file).read_bytes()

    for fault, (crate, file) in CRATE_FILES.items():
        inputs[fault] = (crate_folder(ROOT, crate) / file).read_bytes()

    grammars = {it.name: it for it in read_index(data / "grammars" / "antlr")}
    samples = sorted(grammars["sqlite"].samples.iterdir())
    inputs["sql-window"] = b";\n".join(path.read_bytes() for path in samples)
    inputs["sql-rows"] = dump_of_currencies(inputs["json-records"])
    return [
        Case(fault, grammars[GRAMMARS[fault.split("-")[0]]], content)
        for fault, content in inputs.items()
    ]


def measure(tools: Tools, cases: list[Case], again: bool) -> list[tuple[Case, Results]]:
    for case in cases:
        if not tools.fails(case, case.data):
            raise BenchmarkError(f"the input for {case.fault} does not have that fault")

    measured: list[tuple[Case, Results]] = [(case, {}) for case in cases]
    for name, tool in {**tools.peers, **tools.ours}.items():
        for case, results in measured:
            digest = sha1(case.data).hexdigest()[:8]
            folder = (
                tools.build
                / "runs"
                / f"{case.fault}-{digest}"
                / name.replace(", ", "-")
            )
            record = folder / "reduced.json"
            if again or name in tools.ours or not record.exists():
                say(f"{case.fault}: {name}")
                shutil.rmtree(folder, ignore_errors=True)
                reduced = tools.reduce(tool, case, folder)
                record.write_text(json.dumps(asdict(reduced)))
            results[name] = Reduced(**json.loads(record.read_text()))
    return measured


def cell(figure: int, reduced: Reduced) -> str:
    return f"{figure:,}{' †' if reduced.stopped else ''}"


def report(measured: list[tuple[Case, Results]]) -> None:
    sizes = [
        [case.fault, f"{len(case.data):,}", *(cell(it[n].size, it[n]) for n in SIZES)]
        for case, it in measured
    ]
    print(markdown_table(["bytes", "input", *SIZES], sizes), end="\n\n")

    shares = {
        peer: [it["pleach"].runs / it[peer].runs for _, it in measured]
        for peer in ("Picire", TUNED)
    }
    runs = [
        [
            case.fault,
            *(cell(it[name].runs, it[name]) for name in [*RUNS, TUNED]),
            *(f"{each[index]:.3f}" for each in shares.values()),
        ]
        for index, (case, it) in enumerate(measured)
    ]
    means = [f"{statistics.geometric_mean(each):.3f}" for each in shares.values()]
    runs.append(["geometric mean", *[""] * (len(RUNS) + 1), *means])
    header = ["runs", *RUNS, TUNED, "pleach / Picire", "pleach / tuned"]
    print(markdown_table(header, runs))
    print("\n† stopped by its limit")


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("faults", nargs="*", help="the cases to run [default: all]")
    parser.add_argument("--again", action="store_true", help="run the peers afresh")
    arguments = parser.parse_args()
    cases = read_cases(testdata())
    if unknown := set(arguments.faults) - {case.fault for case in cases}:
        raise BenchmarkError(f"there is no case {min(unknown)}")
    binary = chosen_pleach(arguments)
    tools = Tools(binary, cargo_target_dir() / "reducing")
    chosen = [it for it in cases if it.fault in (arguments.faults or [it.fault])]
    report(measure(tools, chosen, arguments.again))


if __name__ == "__main__":
    run_benchmark(main)
