"""The harnesses as built for each side, and the peers' dictionaries and seeds. No side is charged for these."""

import hashlib
import shutil
from collections.abc import Sequence
from pathlib import Path

from benches.bugs.listed import HERE, Harness
from benches.campaigns.builds import for_afl, with_cargo_fuzz
from benches.campaigns.prepared import choose_seeds
from benches.lib.builds import cargo_target_dir, example
from benches.lib.commands import run, say
from benches.lib.targets import build_harnesses

PROJECT = HERE / "harnesses"
GUARD = HERE / "guard.c"
FOLDER = cargo_target_dir() / "bugs"


def build_for_libfuzzer(names: Sequence[str]) -> Path:
    say("building the harnesses for libFuzzer")
    return with_cargo_fuzz(names, {}, FOLDER / "libfuzzer", PROJECT, GUARD)


def build_for_afl(names: Sequence[str]) -> Path:
    say("building the harnesses for AFL++")
    return for_afl(names, FOLDER / "afl", PROJECT, GUARD)


def build_for_pleach(pleach: Path) -> Path:
    say("building the harnesses for pleach")
    built = build_harnesses(
        pleach, PROJECT, "--locked", "--target-dir", FOLDER / "pleach"
    )
    return next(iter(built.values())).parent


def prepare_grammar(
    harness: Harness, libfuzzer: Path, pleach: Path, for_peers: Path | None
) -> Path | None:
    """A folder with `words.dict` and `seeds`, if the harness has a grammar."""
    grammar = harness.grammar_file()
    if grammar is None:
        return None

    digest = hashlib.sha1(grammar.read_bytes()).hexdigest()[:12]
    folder = FOLDER / "prepared" / f"{harness.name}-{harness.version}-{digest}"
    if not (folder / "stamp").exists():
        say(f"preparing the grammar of {harness.name} for the peers")
        shutil.rmtree(folder, ignore_errors=True)
        (folder / "seeds").mkdir(parents=True)
        run([for_peers or example("for_peers"), grammar, folder])
        choose_seeds(pleach, grammar, libfuzzer, folder / "seeds")
        (folder / "stamp").touch()
    return folder
