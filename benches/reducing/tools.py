"""pleach and four other reducers behind one interface: reduce a case in a folder of its own."""

import ctypes
import os
import shutil
import signal
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from subprocess import DEVNULL, Popen, TimeoutExpired
from zipfile import ZipFile

from benches.lib.builds import ANTLR, antlr_jar, build_crate, python_with
from benches.lib.commands import BenchmarkError, Command, processor_seconds, run, say
from benches.lib.grammars import Grammar

HERE = Path(__file__).resolve().parent
PEERS = ["picire==21.8", "picireny==21.8", ANTLR]
JSON_JARS = [Path("/usr/share/java", f"javax.json{it}.jar") for it in ("-api", "")]

# The processor seconds that each peer may take on a case. Picireny's parsing is not counted.
PICIRE_SECONDS = 60
LIBFUZZER_SECONDS = 25
AFL_SECONDS = 20

# The runs that libFuzzer may spend on finding each smaller input.
LIBFUZZER_STEP = 1_000_000

# Settings with which Picire mostly needs fewer runs than by default.
TUNED_ORDER = ["--subset-iterator", "skip", "--complement-iterator", "backward"]


@dataclass(frozen=True)
class Case:
    """An input that has the fault of this name."""

    fault: str
    grammar: Grammar
    data: bytes


@dataclass(frozen=True)
class Reduced:
    # The smallest file that the tool left which still has the fault.
    size: int
    runs: int
    # Whether a limit stopped the tool.
    stopped: bool


# Reduces `folder/input` into files in `folder/out`, and says whether a limit stopped it.
Tool = Callable[[Case, Path], bool]


class Tools:
    """Builds the harnesses, and installs the peers, in a folder that lasts between runs."""

    def __init__(self, pleach: Path, build: Path) -> None:
        self.binary = pleach
        self.build = build
        say("building the harnesses")
        self.library = build_crate(HERE / "faults", build) / "libreducing_faults.so"
        compilers = {
            "plain": ["clang", "-DPROGRAM"],
            "afl": ["afl-clang-fast", "-DPROGRAM"],
            "libfuzzer": ["clang", "-fsanitize=fuzzer"],
        }
        source = HERE / "harness.c"
        for name, compiler in compilers.items():
            run([*compiler, "-O2", source, self.library, "-o", build / name])

        self.python = python_with(PEERS, build / "venv")
        self.jar = build / "antlr.jar"
        shutil.copy(antlr_jar(build / "venv"), self.jar)
        add_json(self.jar)

        self.ours: dict[str, Tool] = {
            "pleach": partial(self.pleach, True),
            "pleach, no grammar": partial(self.pleach, False),
        }
        self.peers: dict[str, Tool] = {
            "Picireny": self.picireny,
            "Picire": partial(self.picire, "picire", ["--atom", "both"]),
            "Picire, tuned": partial(
                self.picire, "picire", ["--atom", "both", *TUNED_ORDER]
            ),
            "afl-tmin": self.afl_tmin,
            "libFuzzer": self.libfuzzer,
        }

    def fails(self, case: Case, data: bytes) -> bool:
        fails = ctypes.CDLL(str(self.library)).fails
        fails.restype = ctypes.c_bool
        return bool(fails(case.fault.encode(), data, ctypes.c_size_t(len(data))))

    def reduce(self, tool: Tool, case: Case, folder: Path) -> Reduced:
        (folder / "out").mkdir(parents=True)
        (folder / "input").write_bytes(case.data)
        (folder / "tally").touch()
        stopped = tool(case, folder)
        results = [path.read_bytes() for path in (folder / "out").iterdir()]
        size = min(len(it) for it in [case.data, *results] if self.fails(case, it))
        return Reduced(size, (folder / "tally").stat().st_size, stopped)

    def pleach(self, with_grammar: bool, case: Case, folder: Path) -> bool:
        command: Command = [
            *(self.binary, "tmin", "--cmd", f"'{self.build / 'plain'}' @@", "-j", "1"),
            *(folder / "input", "-o", folder / "out" / "best"),
        ]
        grammar: Command = ["-g", case.grammar.root, "--start", case.grammar.start]
        run([*command, *(grammar if with_grammar else [])], env=variables(case, folder))
        return False

    def libfuzzer(self, case: Case, folder: Path) -> bool:
        command: Command = [
            *(self.build / "libfuzzer", "-minimize_crash=1", f"-runs={LIBFUZZER_STEP}"),
            *("-seed=1", f"-artifact_prefix={folder}/out/", folder / "input"),
        ]
        env = {**variables(case, folder), "UBSAN_OPTIONS": "symbolize=0"}
        return run_capped(LIBFUZZER_SECONDS, command, env)

    def afl_tmin(self, case: Case, folder: Path) -> bool:
        command: Command = [
            *("afl-tmin", "-i", folder / "input", "-o", folder / "out" / "best"),
            *("-f", folder / "candidate", "--", self.build / "afl", "@@"),
        ]
        return run_capped(AFL_SECONDS, command, variables(case, folder))

    def picireny(self, case: Case, folder: Path) -> bool:
        options: Command = [
            "--grammar",
            *case.grammar.files,
            *("--start", case.grammar.start),
            *("--antlr", self.jar, "--parser", "java", "--build-hidden-tokens"),
            *("--phase", "prune+hoist", "--flatten-recursion", *TUNED_ORDER),
        ]
        return self.picire("picireny", options, case, folder)

    def picire(self, tool: str, options: Command, case: Case, folder: Path) -> bool:
        command: Command = [
            *(self.python, HERE / "run_picire.py", tool),
            *(self.library, str(PICIRE_SECONDS), folder / "out" / "best", *options),
            *("-i", folder / "input", "-o", folder, "--encoding", "utf-8"),
            *("--cache", "content", "--quiet"),
        ]
        return "stopped" in run(command, env=variables(case, folder)).stdout


def run_capped(seconds: int, command: Command, env: dict[str, str]) -> bool:
    """Runs a command, and says whether it had to be stopped at the limit of processor time."""
    with Popen(
        command,
        env={**os.environ, **env},
        stdout=DEVNULL,
        stderr=DEVNULL,
        start_new_session=True,
    ) as process:
        while process.poll() is None and processor_seconds(process.pid) < seconds:
            time.sleep(0.25)
        if process.returncode is not None:
            if process.returncode != 0:
                raise BenchmarkError(f"status {process.returncode} from {command[0]}")
            return False

        # afl-tmin saves its best so far as it ends.
        os.killpg(process.pid, signal.SIGINT)
        try:
            process.wait(timeout=3)
        except TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
        return True


def add_json(jar: Path) -> None:
    """Picireny needs javax.json, which ANTLR's jar no longer holds."""
    if not JSON_JARS[0].exists():
        raise BenchmarkError("install the Debian package libjsonp-java")
    with ZipFile(jar, "a") as whole:
        for part in map(ZipFile, JSON_JARS):
            for name in set(part.namelist()) - set(whole.namelist()):
                whole.writestr(name, part.read(name))


def variables(case: Case, folder: Path) -> dict[str, str]:
    return {"FAULT": case.fault, "TALLY": str(folder / "tally")}
