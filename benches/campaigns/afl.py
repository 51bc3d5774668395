"""Builds a current AFL++, from the source that a crate of cargo-afl carries."""

import shutil
from pathlib import Path

from benches.lib.builds import cargo_target_dir, crate_folder
from benches.lib.commands import run, say

# This release of the crate has AFL++ 4.40c.
CRATE, VERSION = "cargo-afl-common", "0.18.2"

MANIFEST = f"""
[package]
name = "source"
edition = "2024"
[lib]
path = "Cargo.toml"
[workspace]
[dependencies]
{CRATE} = "={VERSION}"
"""


def build_afl() -> Path:
    """A folder with `afl-fuzz`, the runtime and driver for targets, and the mutator `autotokens.so`."""
    workspace = cargo_target_dir() / f"afl++-{VERSION}"
    folder = workspace / "source"
    if (folder / "autotokens.so").exists():
        return folder

    say("building AFL++")
    workspace.mkdir(parents=True, exist_ok=True)
    (workspace / "Cargo.toml").write_text(MANIFEST)
    run(["cargo", "generate-lockfile", "--manifest-path", workspace / "Cargo.toml"])
    source = crate_folder(workspace, CRATE) / "AFLplusplus"
    shutil.copytree(source, folder, dirs_exist_ok=True)

    env = {"AFL_NO_X86": "1", "NO_PYTHON": "1", "PERFORMANCE": "1"}
    run(["make", "-C", folder, "afl-fuzz"], env=env)
    run(["make", "-C", folder, "-f", "GNUmakefile.llvm", "afl-compiler-rt.o"])
    run(["make", "-C", folder / "utils/aflpp_driver", "libAFLDriver.a"])
    run(["make", "-C", folder / "custom_mutators/autotokens", "CXXFLAGS="])
    shutil.copy2(folder / "utils/aflpp_driver/libAFLDriver.a", folder)
    shutil.copy2(folder / "custom_mutators/autotokens/autotokens.so", folder)
    return folder
