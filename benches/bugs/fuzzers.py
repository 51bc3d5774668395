"""The command that each side runs on a harness, and the folder in which the side saves what fails."""

import shlex
import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benches.bugs.listed import Bug, Kind
from benches.bugs.replay import MAX_INPUT_LEN, WALL_TIMEOUT
from benches.lib.budget import AFL_ENVIRONMENT, Slot
from benches.lib.commands import Command
from benches.lib.targets import TIMEOUT, campaign_command

SIDES = {
    "pleach": "pleach",
    "libfuzzer": "libFuzzer",
    "strong": "strong baseline",
    "afl": "AFL++",
}

# The default of libFuzzer and of pleach.
USUAL_MAX_LEN = 4096

# A backtrace for each panic would eat into a peer's time.
PEER_ENVIRONMENT = {"GUARD_SECONDS": str(TIMEOUT), "RUST_BACKTRACE": "0"}


@dataclass(frozen=True)
class Tools:
    """What a harness's campaigns need. `binaries` has the harness as built for `pleach`, `libfuzzer` and `afl`."""

    pleach: Path
    binaries: Mapping[str, Path]
    prepared: Path | None


@dataclass(frozen=True)
class Launch:
    command: Command
    artifacts: Path
    env: Mapping[str, str] = field(default_factory=dict)
    may_end: bool = False


def pleach(
    grammar: Path | None, needs_growth: bool, tools: Tools, slot: Slot
) -> Launch:
    binary, artifacts = tools.binaries["pleach"], slot.folder / "artifacts"
    options = ["-j1", f"--seed={slot.seed}"]
    if needs_growth:
        options += ["--time", str(slot.seconds), f"--artifacts={artifacts}", "--json"]
        if grammar:
            options += ["-g", str(grammar)]
        command: Command = [tools.pleach, "growth", binary, *options]
        return Launch(command, artifacts, may_end=True)

    options.append(f"--timeout={TIMEOUT}")
    command = campaign_command(
        tools.pleach, binary, grammar or "none", slot.folder, *options
    )
    return Launch(command, artifacts)


def libfuzzer(is_strong: bool, needs_growth: bool, tools: Tools, slot: Slot) -> Launch:
    """A failure ends libFuzzer, so a loop starts it again on its corpus."""
    corpus, artifacts = slot.folder / "corpus", slot.folder / "artifacts"
    artifacts.mkdir()
    words = [str(tools.binaries["libfuzzer"]), str(corpus), "-verbosity=0"]
    words += [f"-artifact_prefix={artifacts}/", f"-timeout={WALL_TIMEOUT}"]
    if needs_growth:
        words += [f"-max_len={MAX_INPUT_LEN}", "-len_control=0"]
    if is_strong and tools.prepared:
        shutil.copytree(tools.prepared / "seeds", corpus)
        words.append(f"-dict={tools.prepared / 'words.dict'}")
    corpus.mkdir(exist_ok=True)

    guard = f"GUARD_ARTIFACT={shlex.quote(str(artifacts))}/guard-$n"
    once = f"{guard} {shlex.join(words)} -seed=$n"
    loop = f"n={slot.seed}; while :; do {once}; n=$((n + 1000)); done"
    return Launch(["sh", "-c", loop], artifacts, PEER_ENVIRONMENT)


def afl(needs_growth: bool, tools: Tools, slot: Slot) -> Launch:
    inputs: Command
    if tools.prepared:
        inputs = ["-i", tools.prepared / "seeds", "-x", tools.prepared / "words.dict"]
    else:
        # afl-fuzz needs a seed. A line feed is what libFuzzer starts from when it has none.
        seeds = slot.folder / "seeds"
        seeds.mkdir()
        (seeds / "line-feed").write_text("\n")
        inputs = ["-i", seeds]

    max_len = MAX_INPUT_LEN if needs_growth else USUAL_MAX_LEN
    milliseconds = str(1000 * WALL_TIMEOUT)
    command: Command = [
        *("afl-fuzz", *inputs, "-o", slot.folder, "-c", "0", "-G", str(max_len)),
        *("-t", milliseconds, "-s", str(slot.seed), "--", tools.binaries["afl"]),
    ]
    env = {
        **AFL_ENVIRONMENT,
        **PEER_ENVIRONMENT,
        "AFL_NO_STARTUP_CALIBRATION": "1",
        "AFL_FORKSRV_INIT_TMOUT": milliseconds,
    }
    return Launch(command, slot.folder / "default" / "crashes", env)


def launch_of(side: str, bugs: Sequence[Bug], tools: Tools, slot: Slot) -> Launch:
    """A campaign for the bugs of one harness. All that it learns of them is whether they are panics."""
    needs_growth = any(bug.kind != Kind.PANIC for bug in bugs)
    match side:
        case "libfuzzer" | "strong":
            return libfuzzer(side == "strong", needs_growth, tools, slot)
        case "afl":
            return afl(needs_growth, tools, slot)
        case _:
            return pleach(bugs[0].harness.grammar_file(), needs_growth, tools, slot)
