"""pleach and libFuzzer behind one interface: build the targets, run a campaign from nothing."""

import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from benches.campaigns.builds import TALLY, with_cargo_fuzz
from benches.lib.commands import BenchmarkError, run, say
from benches.lib.libfuzzer import libfuzzer_command
from benches.lib.targets import (
    TARGETS,
    TIMEOUT,
    build_target,
    campaign_command,
    run_campaign,
)


@dataclass(frozen=True)
class Plan:
    """One campaign to run."""

    target: str
    seconds: int
    seed: int
    max_len: int | None = None


@dataclass(frozen=True)
class Campaign:
    """The result of one campaign."""

    runs_per_second: float
    mean_len: float


def fresh_folder(work: Path, fuzzer: str, plan: Plan) -> Path:
    """A folder that holds an empty `corpus` and an empty `artifacts`."""
    folder = Path(
        tempfile.mkdtemp(prefix=f"{plan.target}-{fuzzer}-{plan.seed}-", dir=work)
    )
    (folder / "corpus").mkdir()
    (folder / "artifacts").mkdir()
    return folder


class Pleach:
    """pleach, with a grammar and one worker for each core that it is given."""

    def __init__(self, targets: Sequence[str], work: Path, binary: Path) -> None:
        self.work = work
        self.binary = binary
        self.targets = {target: build_target(binary, target) for target in targets}

    def fuzz(self, plan: Plan, cores: Sequence[int]) -> Campaign:
        own_grammar = TARGETS / "grammars" / f"{plan.target}.pleach"
        command = campaign_command(
            self.binary,
            self.targets[plan.target],
            own_grammar if own_grammar.exists() else plan.target,
            fresh_folder(self.work, "pleach", plan),
            *(f"-j{len(cores)}", f"--time={plan.seconds}", f"--seed={plan.seed}"),
            f"--timeout={TIMEOUT}",
            *([f"--max-len={plan.max_len}"] if plan.max_len else []),
        )
        summary = run_campaign(command, cores)
        return Campaign(summary["runs"] / summary["seconds"], summary["mean_len"])


class LibFuzzer:
    """libFuzzer as cargo-fuzz builds it, with no sanitizer."""

    def __init__(
        self, targets: Sequence[str], work: Path, build: Path, flags: Sequence[str]
    ) -> None:
        self.work = work
        self.flags = flags

        say(f"building {', '.join(targets)} for libFuzzer")
        self.binaries = with_cargo_fuzz(targets, {}, build)

    def fuzz(self, plan: Plan, cores: Sequence[int]) -> Campaign:
        folder = fresh_folder(self.work, "libfuzzer", plan)
        tally = folder / "tally"
        tally.write_bytes(bytes(TALLY.size))
        # A backtrace for each panic would eat into the time.
        env = {"TALLY_FILE": str(tally), "RUST_BACKTRACE": "0"}

        # A crash ends libFuzzer, so it starts again on its corpus until its time is used.
        start, crashes = time.monotonic(), 0
        while (left := round(plan.seconds - (time.monotonic() - start))) > 0:
            flags = [
                # libFuzzer stops once the whole seconds gone exceed this, and 0 would mean never.
                f"-max_total_time={max(left - 1, 1)}",
                f"-seed={plan.seed + 1000 * crashes}",
                f"-max_len={plan.max_len or 0}",
                "-verbosity=0",
                *self.flags,
            ]
            command = libfuzzer_command(
                self.binaries / plan.target,
                folder / "artifacts",
                *flags,
                folder / "corpus",
            )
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
        return Campaign(runs / seconds, length / runs)
