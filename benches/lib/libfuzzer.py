"""Runs a harness that is built for libFuzzer, above all to count the edges of any fuzzer's corpus."""

import re
import tempfile
from pathlib import Path

from benches.lib.commands import BenchmarkError, Command, run
from benches.lib.targets import TIMEOUT


def libfuzzer_command(binary: Path, artifacts: Path, *arguments: str | Path) -> Command:
    return [binary, f"-artifact_prefix={artifacts}/", f"-timeout={TIMEOUT}", *arguments]


def merged_edges(libfuzzer: Path, corpus: Path, work: Path) -> int:
    """The edges that a corpus reaches. A merge replays it, and goes on past any crash."""
    with tempfile.TemporaryDirectory(dir=work) as scratch:
        merged = Path(scratch) / "merged"
        merged.mkdir()
        log = run(
            libfuzzer_command(libfuzzer, Path(scratch), "-merge=1", merged, corpus)
        ).stderr

    found = re.search(r"(\d+) new coverage edges", log)
    if not found:
        raise BenchmarkError(f"no count of edges for {corpus}\n{log[-4000:]}")
    return int(found[1])
