"""pleach and libFuzzer behind one interface: build the targets, run a campaign from nothing."""

import json
import re
import struct
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from measurement import BenchmarkError, Command, build_pleach, run, say
from peers_builds import TARGETS, with_cargo_fuzz

# Both fuzzers give up on one input after this many seconds.
TIMEOUT = 2

# The runs and the bytes, as campaign_tally.c writes them.
TALLY = struct.Struct("=QQ")


@dataclass(frozen=True)
class Plan:
    """One campaign to run."""

    target: str
    seconds: int
    seed: int
    max_len: int | None = None


@dataclass(frozen=True)
class Campaign:
    """What came of it."""

    corpus: Path
    runs_per_second: float
    mean_len: float
    crashes: int


def fresh_folders(work: Path, fuzzer: str, plan: Plan) -> tuple[Path, Path]:
    """An empty corpus, and a folder for crashes."""
    folder = Path(
        tempfile.mkdtemp(prefix=f"{plan.target}-{fuzzer}-{plan.seed}-", dir=work)
    )
    corpus, artifacts = folder / "corpus", folder / "artifacts"
    corpus.mkdir()
    artifacts.mkdir()
    return corpus, artifacts


def merged_edges(libfuzzer: Path, corpus: Path, work: Path) -> int:
    """The edges that a corpus reaches. A merge replays it, and goes on past any crash."""
    with tempfile.TemporaryDirectory(dir=work) as scratch:
        merged = Path(scratch) / "merged"
        merged.mkdir()
        flags = [f"-artifact_prefix={scratch}/", f"-timeout={TIMEOUT}", "-merge=1"]
        log = run([libfuzzer, *flags, merged, corpus]).stderr

    found = re.search(r"(\d+) new coverage edges", log)
    if not found:
        raise BenchmarkError(f"no count of edges for {corpus}\n{log[-4000:]}")
    return int(found[1])


class Pleach:
    """pleach, with a grammar and one worker for each core that it is given."""

    def __init__(self, targets: Sequence[str], work: Path, binary: Path | None) -> None:
        self.work = work
        self.binary = binary.resolve() if binary else build_pleach()
        for target in targets:
            say(f"building {target} for pleach")
            run([self.binary, "build", target, "--fuzz-dir", TARGETS])

    def fuzz(self, plan: Plan, cores: Sequence[int]) -> Campaign:
        corpus, artifacts = fresh_folders(self.work, "pleach", plan)
        own_grammar = TARGETS / "grammars" / f"{plan.target}.pleach"
        options = {
            "--fuzz-dir": TARGETS,
            "--artifacts": artifacts,
            "-g": own_grammar if own_grammar.exists() else plan.target,
            "-j": len(cores),
            "--time": plan.seconds,
            "--seed": plan.seed,
            "--timeout": TIMEOUT,
            "--max-len": plan.max_len,
        }
        command: list[str | Path] = [self.binary, "run", plan.target, corpus, "--json"]
        for option, value in options.items():
            if value is not None:
                command += [option, str(value)]

        # Status 1 says that a crash was found.
        summary = json.loads(
            run(command, cores=cores, statuses=(0, 1)).stdout.splitlines()[-1]
        )
        speed = summary["runs"] / summary["seconds"]
        return Campaign(corpus, speed, summary["mean_len"], len(summary["crashes"]))


class LibFuzzer:
    """libFuzzer as cargo-fuzz builds it, with no sanitizer."""

    def __init__(
        self, targets: Sequence[str], work: Path, build: Path, flags: Sequence[str]
    ) -> None:
        self.work = work
        self.flags = flags

        say(f"building {', '.join(targets)} for libFuzzer")
        self.binaries = with_cargo_fuzz(targets, {}, build)

    def command(self, target: str, artifacts: Path) -> Command:
        return [
            self.binaries / target,
            f"-artifact_prefix={artifacts}/",
            f"-timeout={TIMEOUT}",
        ]

    def fuzz(self, plan: Plan, cores: Sequence[int]) -> Campaign:
        corpus, artifacts = fresh_folders(self.work, "libfuzzer", plan)
        tally = corpus.with_name("tally")
        tally.write_bytes(bytes(TALLY.size))
        # A backtrace for each panic would eat into the time.
        env = {"TALLY_FILE": str(tally), "RUST_BACKTRACE": "0"}

        # A crash ends libFuzzer, so it starts again on its corpus until its time is used.
        start, crashes = time.monotonic(), 0
        while (left := round(plan.seconds - (time.monotonic() - start))) > 0:
            flags = [
                # It stops once the whole seconds gone exceed this, and 0 would mean never.
                f"-max_total_time={max(left - 1, 1)}",
                f"-seed={plan.seed + 1000 * crashes}",
                f"-max_len={plan.max_len or 0}",
                "-verbosity=0",
                *self.flags,
            ]
            command = [*self.command(plan.target, artifacts), *flags, corpus]
            result = run(command, cores=cores, env=env, statuses=None)
            if result.returncode == 0:
                break
            if "Test unit written to" not in result.stderr and result.returncode > 0:
                raise BenchmarkError(
                    f"libFuzzer failed on {plan.target}\n{result.stderr[-4000:]}"
                )
            crashes += 1
        seconds = time.monotonic() - start

        runs, length = TALLY.unpack(tally.read_bytes())
        if runs == 0:
            raise BenchmarkError(f"libFuzzer ran nothing on {plan.target}")
        return Campaign(corpus, runs / seconds, length / runs, crashes)
