"""The harnesses in targets/, built for each peer. None has a sanitizer, and all have debug assertions."""

import hashlib
import shutil
import struct
from collections.abc import Callable, Sequence
from pathlib import Path

from benches.campaigns.afl import build_afl
from benches.lib.builds import cargo_target_dir, host
from benches.lib.commands import ROOT, Command, run, say
from benches.lib.targets import TARGETS, features_of

HERE = Path(__file__).resolve().parent
LIBFUZZER_FOLDER = cargo_target_dir() / "libfuzzer"
AFL_BUILD_FOLDER = cargo_target_dir() / "afl"

# The runs and the bytes, as tally.c writes them.
TALLY = struct.Struct("=QQ")

# Where Debian's package keeps the runtime of AFL++ and its driver for libFuzzer harnesses.
DEBIAN_AFL = Path("/usr/lib/afl")

# The instrumentation that cargo-afl uses on stable Rust. The comparisons serve CmpLog.
AFL_FLAGS = [
    "-Cpasses=sancov-module",
    "-Cllvm-args=-sanitizer-coverage-level=3",
    "-Cllvm-args=-sanitizer-coverage-trace-pc-guard",
    "-Cllvm-args=-sanitizer-coverage-prune-blocks=0",
    "-Cllvm-args=-sanitizer-coverage-trace-compares",
    "-Ccodegen-units=1",
    "-Cdebug-assertions",
    "--cfg=fuzzing",
]


def compile_c(source: str | Path, folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / Path(source).with_suffix(".o").name
    run(["clang", "-O2", "-fPIC", "-c", HERE / source, "-o", target])
    return target


def wrapper_flags(source: Path, folder: Path) -> str:
    """The flags for rustc that link a C file between the fuzzer and the harness."""
    wrapper = compile_c(source, folder)
    return f"-Clink-arg={wrapper} -Clink-arg=-Wl,--wrap=LLVMFuzzerTestOneInput"


def features(project: Path, target: str) -> list[str]:
    return features_of(target) if project == TARGETS else []


def with_cargo_fuzz(
    targets: Sequence[str],
    engine: dict[str, str],
    folder: Path = LIBFUZZER_FOLDER,
    project: Path = TARGETS,
    wrapper: Path = HERE / "tally.c",
) -> Path:
    env = {
        "CC": "clang",
        "CFLAGS": "-fsanitize=fuzzer-no-link",
        "RUSTFLAGS": wrapper_flags(wrapper, folder),
        **engine,
    }
    folders: Command = ["--fuzz-dir", project, "--target-dir", folder]
    for target in targets:
        command: Command = ["cargo", "fuzz", "build", "-s", "none", *folders, target]
        run([*command, *features(project, target)], env=env)
    return folder / host() / "release"


def in_place_of_libfuzzer(archive: Path) -> dict[str, str]:
    return {"CUSTOM_LIBFUZZER_PATH": str(archive), "CUSTOM_LIBFUZZER_STD_CXX": "none"}


def for_libfuzzer(targets: Sequence[str]) -> Path:
    return with_cargo_fuzz(targets, {})


def for_libafl(targets: Sequence[str]) -> Path:
    """The code that libFuzzer runs, linked again with engine.c in libFuzzer's place."""
    engine = compile_c("engine.c", LIBFUZZER_FOLDER)
    archive = engine.with_name("libengine.a")
    run(["ar", "rcs", archive, engine])
    return with_cargo_fuzz(targets, in_place_of_libfuzzer(archive))


def for_afl(
    targets: Sequence[str],
    folder: Path = AFL_BUILD_FOLDER,
    project: Path = TARGETS,
    wrapper: Path | None = None,
    runtime: Path = DEBIAN_AFL,
) -> Path:
    flags = [*AFL_FLAGS, f"-Clink-arg={runtime / 'afl-compiler-rt.o'}"]
    flags += [wrapper_flags(wrapper, folder)] if wrapper else []
    env = {
        "CC": "afl-clang-fast",
        "AFL_QUIET": "1",
        "RUSTFLAGS": " ".join(flags),
        **in_place_of_libfuzzer(runtime / "libAFLDriver.a"),
    }
    command: Command = [
        *("cargo", "build", "--release", "--manifest-path", project / "Cargo.toml"),
        *("--target", host(), "--target-dir", folder),
    ]
    for target in targets:
        run([*command, f"--bin={target}", *features(project, target)], env=env)
    return folder / host() / "release"


BUILDERS: dict[str, Callable[[Sequence[str]], Path]] = {
    "libfuzzer": for_libfuzzer,
    "libafl": for_libafl,
    "afl": lambda targets: for_afl(targets, runtime=build_afl()),
}


def sources_digest() -> str:
    """Changes with the compiler and with the code of the targets."""
    names = run(["git", "ls-files", "targets"]).stdout.splitlines()
    digest = hashlib.sha1(run(["rustc", "--version"]).stdout.encode())
    for name in names:
        if name.endswith((".rs", ".c", ".lock")):
            digest.update((ROOT / name).read_bytes())
    return digest.hexdigest()[:12]


def binaries(peer: str, targets: Sequence[str]) -> Path:
    """A folder with a binary for each target. Two peers share a build folder, so binaries are copied out."""
    folder = cargo_target_dir() / "peers" / f"{peer}-{sources_digest()}"
    folder.mkdir(parents=True, exist_ok=True)
    missing = [target for target in targets if not (folder / target).exists()]
    if missing:
        say(f"building {', '.join(missing)} for {peer}")
        for target in missing:
            shutil.copy2(BUILDERS[peer]([target]) / target, folder / target)
    return folder
