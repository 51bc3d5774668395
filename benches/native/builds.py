"""SQLite and Lua in their sandboxes, compiled from the same C by each fuzzer's own compiler."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benches.lib.builds import crate_folder
from benches.lib.commands import ROOT, Command, run, say
from benches.lib.targets import TARGETS

# The flags of libsqlite3-sys and lua-sandbox that change what the programs do.
SQLITE_FLAGS = [
    "-DSQLITE_DEFAULT_FOREIGN_KEYS=1",
    "-DSQLITE_SOUNDEX",
    *(
        f"-DSQLITE_ENABLE_{part}"
        for part in (
            "DBSTAT_VTAB",
            "FTS3",
            "FTS3_PARENTHESIS",
            "FTS5",
            "RTREE",
            "STAT4",
        )
    ),
]
LUA_FLAGS = [
    "-finstrument-functions",
    "-DLUAI_ASSERT",
    "-DLUA_USE_LINUX",
    "-Dluai_makeseed(L)=0",
    "-Dl_randomizePivot()=0",
]


@dataclass(frozen=True)
class Program:
    """A program under test, and what both fuzzers are told of its language."""

    name: str
    sources: Sequence[Path]
    flags: Sequence[str]
    entry: str
    grammar: Path
    seeds: Path


@dataclass(frozen=True)
class Compiler:
    """How one side compiles and links."""

    name: str
    compile: Command
    link: Command
    env: Mapping[str, str] = field(default_factory=dict)


def sqlite() -> Program:
    return Program(
        "sqlite",
        [crate_folder(TARGETS, "libsqlite3-sys") / "sqlite3" / "sqlite3.c"],
        SQLITE_FLAGS,
        "sqlite_sandbox_run",
        TARGETS / "grammars" / "sqlite.pleach",
        TARGETS / "seeds" / "sqlite",
    )


def lua() -> Program:
    return Program(
        "lua",
        sorted(crate_folder(TARGETS, "lua-src").glob("lua-5.4.*/*.c")),
        LUA_FLAGS,
        "sandbox_run",
        ROOT / "corpora" / "lua" / "grammar.pleach",
        ROOT / "corpora" / "lua" / "seeds",
    )


PROGRAMS = {"sqlite": sqlite, "lua": lua}

PLAIN = Compiler("plain", ["clang"], ["clang"])
LIBFUZZER = Compiler(
    "libfuzzer",
    ["clang", "-fsanitize=fuzzer-no-link", "-fno-sanitize-coverage=trace-cmp"],
    ["clang", "-fsanitize=fuzzer"],
)


def afl_compiler(cmplog: bool) -> Compiler:
    """With -fsanitize=fuzzer, AFL++ links its driver: persistent, with input in shared memory."""
    return Compiler(
        "cmplog" if cmplog else "afl",
        ["afl-clang-fast"],
        ["afl-clang-fast", "-fsanitize=fuzzer"],
        {"AFL_LLVM_CMPLOG": "1"} if cmplog else {},
    )


def pleach_compiler(pleach: Path) -> Compiler:
    """The flags are spelled out, so that objects are made again only if they change."""
    command: Command = [pleach, "cc", "--sanitizer", "none"]
    flags = run([*command, "--cflags"]).stdout.split()
    return Compiler("pleach", ["clang", *flags], command)


def compile_object(
    compiler: Compiler, source: Path, flags: Sequence[str], folder: Path
) -> Path:
    """An object, named after all that goes into it, so that one from an earlier run is used again."""
    command = [*compiler.compile, "-O2", *flags, "-c", source]
    recipe = repr(([str(word) for word in command], compiler.env)).encode()
    digest = hashlib.sha1(recipe + source.read_bytes()).hexdigest()
    target = folder / f"{source.stem}-{compiler.name}-{digest[:12]}.o"
    if not target.exists():
        partial = target.with_suffix(".part")
        run([*command, "-o", partial], env=compiler.env)
        partial.rename(target)
    return target


def build(program: Program, compiler: Compiler, builds: Path, work: Path) -> Path:
    """Objects are kept in `builds`. The binary is linked afresh, so its agent is that of this pleach."""
    say(f"building {program.name} for {compiler.name}")
    folder = builds / program.name
    folder.mkdir(parents=True, exist_ok=True)
    objects = [
        compile_object(compiler, source, program.flags, folder)
        for source in program.sources
    ]

    # No side has the sandbox instrumented.
    sandbox = TARGETS / f"{program.name}-sandbox" / "src" / "sandbox.c"
    flags = [f"-I{program.sources[0].parent}", f"-DSANDBOX_RUN={program.entry}"]
    objects += [
        compile_object(PLAIN, source, flags, folder)
        for source in (sandbox, Path(__file__).with_name("harness.c"))
    ]

    binary = work / f"{program.name}-{compiler.name}"
    run([*compiler.link, *objects, "-lm", "-ldl", "-o", binary], env=compiler.env)
    return binary
