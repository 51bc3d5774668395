"""The edges of syn that a campaign reaches with tree-sitter-rust, beside tree-splicer's mutants.

tree-splicer runs no target, so its whole budget goes to making mutants, and replaying them is free.
"""

import shutil
from dataclasses import dataclass
from pathlib import Path

from benches.languages.bench import Bench, Row, names
from benches.languages.grammars import PEERS
from benches.lib.budget import Slot, spend
from benches.lib.builds import host
from benches.lib.commands import Command, run, say
from benches.lib.libfuzzer import merged_edges
from benches.lib.report import ratios, spread
from benches.lib.targets import (
    TARGETS,
    TIMEOUT,
    build_target,
    campaign_command,
    summary_in,
)

EDGES = ["edges", "inputs"]
TREE_SPLICER = "tree-splicer-rust@0.7.0"
ONLY_SYN = ["--no-default-features", "--features=syn"]

# Each is a percentage of chaotic mutations, a percentage of deletions, the most mutations in one mutant,
# and the mutations between parses. The first is tree-splicer's default.
SETTINGS = [
    (5, 5, 16, 1),
    (5, 5, 16, 16),
    (25, 10, 4, 4),
    (25, 10, 16, 16),
    (50, 20, 4, 4),
    (90, 20, 2, 2),
    (90, 20, 8, 8),
]
SETTING_NAMES = ["chaos", "deletions", "mutations", "reparse"]


@dataclass(frozen=True)
class Result:
    edges: int
    inputs: int


class Contest:
    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.seeds = bench.seeds("rust")
        self.target = build_target(bench.pleach, "syn", *ONLY_SYN)

        say("building tree-splicer, and syn for libFuzzer")
        run(["cargo", "install", TREE_SPLICER, "--locked", "--root", PEERS])
        folders: Command = ["--fuzz-dir", TARGETS, "--target-dir", PEERS / "libfuzzer"]
        run(["cargo", "fuzz", "build", "-s", "none", *folders, *ONLY_SYN, "syn"])
        self.libfuzzer = PEERS / "libfuzzer" / host() / "release/syn"

    def edges(self, corpus: Path) -> int:
        return merged_edges(self.libfuzzer, corpus, self.bench.scratch)

    def slot(self, seconds: int, seed: int) -> Slot:
        """A place for one campaign, whose corpus holds the seeds."""
        folder = self.bench.folder("campaign")
        shutil.copytree(self.seeds, folder / "corpus")
        return Slot(folder, self.bench.options.core, seconds, seed)

    def pleach(self, slot: Slot) -> Result:
        command = campaign_command(
            self.bench.pleach,
            self.target,
            self.bench.grammars["rust"],
            slot.folder,
            *("-j1", f"--timeout={TIMEOUT}", f"--seed={slot.seed}"),
        )
        runs = summary_in(spend(command, slot, {}))["runs"]
        return Result(self.edges(slot.folder / "corpus"), runs)

    def tree_splicer(self, slot: Slot, options: list[str]) -> Result:
        corpus = slot.folder / "corpus"
        command: list[str | Path] = [PEERS / "bin/tree-splicer-rust", *options]
        command += [f"--seed={slot.seed}", f"--tests={10**9}", "--output", corpus]
        command += sorted(self.seeds.iterdir())
        spend(command, slot, {})
        result = Result(self.edges(corpus), len(names(corpus) - names(self.seeds)))
        shutil.rmtree(corpus)
        return result

    def best_options(self) -> list[str]:
        """The settings with which tree-splicer reaches the most edges in a short trial."""
        trials = []
        for setting in SETTINGS:
            pairs = zip(SETTING_NAMES, setting, strict=True)
            options = [f"--{name}={value}" for name, value in pairs]
            slot = self.slot(self.bench.options.trial_seconds, 0)
            result = self.tree_splicer(slot, options)
            say(f"  tree-splicer {' '.join(options)}: {result}")
            trials.append((result.edges, options))
        return max(trials)[1]


def edges(bench: Bench) -> list[Row]:
    contest = Contest(bench)
    options, seconds = contest.best_options(), bench.options.seconds
    ours, theirs = [], []
    for seed in range(1, bench.options.repeats + 1):
        ours.append(contest.pleach(contest.slot(seconds, seed)))
        theirs.append(contest.tree_splicer(contest.slot(seconds, seed), options))
        say(f"  seed {seed}: pleach {ours[-1]}, tree-splicer {theirs[-1]}")

    def cells(results: list[Result]) -> Row:
        return [
            spread([each.edges for each in results]),
            spread([each.inputs for each in results]),
        ]

    gains = ratios([each.edges for each in ours], [each.edges for each in theirs])
    seeds = contest.seeds
    return [
        ["the seeds alone", f"{contest.edges(seeds):,}", str(len(names(seeds)))],
        [f"tree-splicer `{' '.join(options)}`", *cells(theirs)],
        ["pleach", *cells(ours)],
        ["pleach over tree-splicer", spread(gains, 2, "×"), ""],
    ]
