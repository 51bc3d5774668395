"""One campaign of any side, and the edges that libFuzzer counts in its corpus as time goes by."""

import os
import re
import shlex
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from benches.campaigns.builds import TALLY
from benches.lib.budget import AFL_ENVIRONMENT, Slot, afl_runs, spend
from benches.lib.commands import Command, run
from benches.lib.libfuzzer import libfuzzer_command
from benches.lib.targets import TIMEOUT, Case, campaign_command, summary_in

# The processor seconds at which the edges of a corpus are counted.
STOPS = [0.3, 1, 2, 3, 5, 7, 10, 15, 20, 30, 60, 100, 150, 200, 300, 600, 1200, 1800]

PEERS = ["libfuzzer", "strong", "nautilus", "grimoire", "afl"]

# How many more nodes than the smallest tree Nautilus may generate. From 60 to 1,000 do about as well.
NAUTILUS_NODES = 200


@dataclass(frozen=True)
class Tools:
    """What a case's campaigns need.

    `programs` has each fuzzer that is a program or a library of its own, and `binaries` the target as built for each.
    """

    programs: Mapping[str, Path]
    binaries: Mapping[str, Path]
    prepared: Path


@dataclass(frozen=True)
class Launch:
    command: Command
    corpus: Path
    env: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Result:
    """`curve` has the edges at each of the stops within its seconds."""

    seconds: int
    curve: list[int]
    runs: int | None

    def until(self, seconds: int) -> "Result | None":
        """The same campaign, had it ended sooner, if its edges were counted then. Its runs by then are not known."""
        if seconds == self.seconds:
            return self
        if seconds > self.seconds or seconds not in STOPS:
            return None
        return Result(seconds, self.curve[: STOPS.index(seconds) + 1], None)


def pleach(side: str, case: Case, tools: Tools, slot: Slot) -> Launch:
    """The sides are `pleach`, `baseline` and `unconstrained`."""
    build = "baseline" if side == "baseline" else "pleach"
    grammar = (
        tools.prepared / "plain.pleach" if side == "unconstrained" else case.grammar
    )
    command = campaign_command(
        tools.programs[build],
        tools.binaries[build],
        grammar,
        slot.folder,
        *("-j1", f"--timeout={TIMEOUT}", f"--seed={slot.seed}"),
    )
    return Launch(command, slot.folder / "corpus")


def libfuzzer(is_strong: bool, tools: Tools, slot: Slot) -> Launch:
    """A crash ends libFuzzer, so a loop starts it again on its corpus."""
    corpus = slot.folder / "corpus"
    command = libfuzzer_command(
        tools.binaries["libfuzzer"], slot.folder, corpus, "-verbosity=0"
    )
    words = [str(word) for word in command]
    if is_strong:
        shutil.copytree(tools.prepared / "seeds", corpus)
        words.append(f"-dict={tools.prepared / 'words.dict'}")
    corpus.mkdir(exist_ok=True)
    loop = f"n={slot.seed}; while :; do {shlex.join(words)} -seed=$n; n=$((n + 1000)); done"
    return Launch(["sh", "-c", loop], corpus)


def libafl(side: str, tools: Tools, slot: Slot) -> Launch:
    corpus, prepared = slot.folder / "corpus", tools.prepared
    corpus.mkdir()
    arguments: dict[str, Command] = {
        "nautilus": [prepared / "rules.txt", corpus, str(NAUTILUS_NODES)],
        "grimoire": [prepared / "words.dict", prepared / "seeds", corpus],
    }
    start: Command = [tools.binaries["libafl"], tools.programs["libafl"], side]
    return Launch([*start, *arguments[side], str(slot.seed)], corpus)


def afl(tools: Tools, slot: Slot) -> Launch:
    program = tools.programs["afl"]
    command: Command = [
        *(program, "-i", tools.prepared / "seeds", "-o", slot.folder),
        *("-x", tools.prepared / "words.dict", "-c", "0", "-G", "4096"),
        *("-t", str(1000 * TIMEOUT), "-s", str(slot.seed), "--", tools.binaries["afl"]),
    ]
    env = {
        **AFL_ENVIRONMENT,
        # The seeds have been run already, and calibrating them all would take much of a short campaign.
        "AFL_NO_STARTUP_CALIBRATION": "1",
        "AFL_CUSTOM_MUTATOR_LIBRARY": str(program.with_name("autotokens.so")),
        "AUTOTOKENS_AUTO_DISABLE": "1",
    }
    return Launch(command, slot.folder / "default" / "queue", env)


class Snapshots:
    """Keeps the files that are new at each stop. Fuzzers delete inputs, so these are hard links."""

    def __init__(self, corpus: Path, folder: Path) -> None:
        self.corpus, self.folder = corpus, folder
        self.seen: set[str] = set()
        self.steps: list[Path] = []

    def take(self) -> None:
        step = self.folder / f"step-{len(self.steps)}"
        step.mkdir()
        self.steps.append(step)
        names = set(os.listdir(self.corpus)) if self.corpus.exists() else set()
        for name in names - self.seen:
            if not name.startswith("."):
                with suppress(FileNotFoundError):
                    os.link(self.corpus / name, step / name)
        self.seen |= names


def edge_curve(binary: Path, steps: Sequence[Path]) -> list[int]:
    """The edges that the first folder reaches, then the first two, and so on, as libFuzzer counts them."""
    edges: set[str] = set()
    curve = []
    for step in steps:
        if any(step.iterdir()):
            control, merged = step.with_suffix(".log"), step.with_suffix(".merged")
            merged.mkdir()
            flags = ["-merge=1", f"-merge_control_file={control}"]
            command = libfuzzer_command(binary, step.parent, *flags, merged, step)
            run(command, env={"RUST_BACKTRACE": "0"})
            for line in re.findall(r"(?m)^COV \d+(.*)", control.read_text()):
                edges.update(line.split())
        curve.append(len(edges))
    return curve


def stops_within(seconds: int) -> list[float]:
    return [*(stop for stop in STOPS if stop < seconds), seconds]


def campaign(side: str, case: Case, tools: Tools, slot: Slot) -> Result:
    match side:
        case "libfuzzer" | "strong":
            launch = libfuzzer(side == "strong", tools, slot)
        case "nautilus" | "grimoire":
            launch = libafl(side, tools, slot)
        case "afl":
            launch = afl(tools, slot)
        case _:
            launch = pleach(side, case, tools, slot)

    tally = slot.folder / "tally"
    tally.write_bytes(bytes(TALLY.size))
    # A backtrace for each panic would eat into a peer's time.
    env = {"TALLY_FILE": str(tally), "RUST_BACKTRACE": "0"} if side in PEERS else {}
    snapshots = Snapshots(launch.corpus, slot.folder)
    stops = stops_within(slot.seconds)
    log = spend(launch.command, slot, {**env, **launch.env}, stops, snapshots.take)

    if side == "afl":
        runs = afl_runs((slot.folder / "default" / "fuzzer_stats").read_text())
    elif side in PEERS:
        runs = TALLY.unpack(tally.read_bytes())[0]
    else:
        runs = summary_in(log)["runs"]
    curve = edge_curve(tools.binaries["libfuzzer"], snapshots.steps)
    return Result(slot.seconds, curve, runs)
