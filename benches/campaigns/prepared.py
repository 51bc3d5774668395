"""Turns a case's grammar into what the peers can take: a dictionary, seeds and Nautilus's rules."""

import shutil
import tempfile
from pathlib import Path

from benches.campaigns.builds import binaries
from benches.lib.builds import cargo_target_dir, example
from benches.lib.commands import run, say
from benches.lib.grammars import without_constraints
from benches.lib.libfuzzer import libfuzzer_command
from benches.lib.targets import Case

GENERATED_SEEDS = 10_000


def choose_seeds(pleach: Path, grammar: Path, libfuzzer: Path, seeds: Path) -> None:
    """Fills the folder `seeds` with the generated inputs that add coverage and do not crash."""
    with tempfile.TemporaryDirectory() as scratch:
        generated = Path(scratch) / "generated"
        options = [f"-n{GENERATED_SEEDS}", "--seed=0", "-j1", "--wild"]
        run([pleach, "gen", grammar, *options, "-o", generated])
        merge = libfuzzer_command(
            libfuzzer, Path(scratch), "-merge=1", seeds, generated
        )
        run(merge, env={"RUST_BACKTRACE": "0"})


def prepare_grammar(case: Case, pleach: Path) -> Path:
    """A folder of files made from the grammar. No side is charged for making them.

    It has `words.dict`, `rules.txt` for Nautilus, `plain.pleach` without constraints, and `seeds`: those
    of the generated inputs that add coverage and do not crash.
    """
    folder = cargo_target_dir() / "peers" / "prepared" / case.name
    stamp = folder / "stamp"
    if stamp.exists() and stamp.stat().st_mtime > case.grammar.stat().st_mtime:
        return folder

    say(f"preparing the grammar of {case.name} for the peers")
    shutil.rmtree(folder, ignore_errors=True)
    (folder / "seeds").mkdir(parents=True)
    run([example("for_peers"), case.grammar, folder])
    written = run([pleach, "convert", case.grammar]).stdout
    (folder / "plain.pleach").write_text(without_constraints(written))

    libfuzzer = binaries("libfuzzer", [case.target]) / case.target
    choose_seeds(pleach, case.grammar, libfuzzer, folder / "seeds")
    stamp.touch()
    return folder
