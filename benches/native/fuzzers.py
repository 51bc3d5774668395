"""A campaign of pleach or of afl-fuzz, on one core, for a number of processor seconds."""

import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from benches.lib.budget import AFL_ENVIRONMENT, Slot, afl_runs, spend
from benches.lib.commands import BenchmarkError, Command
from benches.lib.targets import TIMEOUT, campaign_command, summary_in
from benches.native.builds import Program

# A class or a comment, which may hold quotes, or else a literal, whose text is kept.
GRAMMAR_PIECE = re.compile(
    r"""\[(?:\\.|[^\]\\])*\]|#.*|"((?:\\.|[^"\\])*)"|'((?:\\.|[^'\\])*)'"""
)


@dataclass(frozen=True)
class Campaign:
    corpus: Path
    runs: int


def fuzz_with_pleach(
    pleach: Path, binary: Path, program: Program, slot: Slot
) -> Campaign:
    corpus = shutil.copytree(program.seeds, slot.folder / "corpus")
    options = ["-j1", f"--timeout={TIMEOUT}", f"--seed={slot.seed}"]
    command = campaign_command(pleach, binary, program.grammar, slot.folder, *options)
    return Campaign(corpus, summary_in(spend(command, slot, {}))["runs"])


def dictionary(grammar: Path) -> str:
    """The literals of a grammar, in AFL's format."""
    pieces = GRAMMAR_PIECE.finditer(grammar.read_text())
    literals = {piece[1] or piece[2] for piece in pieces if piece[1] or piece[2]}
    words = (re.sub(r"\\(\W)", r"\1", literal).encode() for literal in sorted(literals))
    escaped = (
        re.sub(rb"\W", lambda byte: b"\\x%02x" % ord(byte[0]), word) for word in words
    )
    return "".join(f'"{word.decode()}"\n' for word in escaped)


def fuzz_with_afl(
    binary: Path, cmplog: Path | None, program: Program, slot: Slot
) -> Campaign:
    words = slot.folder / "words.dict"
    words.write_text(dictionary(program.grammar))
    command: Command = [
        *("afl-fuzz", "-i", program.seeds, "-o", slot.folder, "-x", words),
        *(("-c", cmplog) if cmplog else ()),
        # Left to itself afl-fuzz would allow some 20 ms, which a busy machine turns into false hangs.
        *("-t", str(1000 * TIMEOUT), "-s", str(slot.seed), "--", binary),
    ]
    log = spend(command, slot, AFL_ENVIRONMENT)
    statistics = (slot.folder / "default" / "fuzzer_stats").read_text()
    if "persistent shmem_testcase" not in statistics:
        raise BenchmarkError(
            f"afl-fuzz was not persistent, with input in shared memory\n{log[-4000:]}"
        )

    # Beside the inputs, the queue has a folder of notes.
    queue = slot.folder / "default" / "queue"
    shutil.rmtree(queue / ".state", ignore_errors=True)
    return Campaign(queue, afl_runs(statistics))
