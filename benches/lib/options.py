"""The command line that every benchmark has: `--pleach`, the test data, a work folder and the exit status."""

import argparse
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from benches.lib.builds import build_pleach
from benches.lib.commands import BenchmarkError, say


def new_parser(description: str) -> argparse.ArgumentParser:
    """A parser that has `--pleach`, and whose usage line is the command as it is typed."""
    module = sys.modules["__main__"].__spec__
    name = module.name if module else "benches"
    parser = argparse.ArgumentParser(
        prog=f"python3 -m {name.removesuffix('.__main__')}",
        description=description,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument(
        "--pleach",
        type=Path,
        metavar="FILE",
        help="a built pleach, in place of a fresh release build",
    )
    return parser


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(text)


def require_files(parser: argparse.ArgumentParser, *paths: Path | None) -> None:
    """Ends with a usage error if a path that was given is not a file."""
    for path in paths:
        if path and not path.is_file():
            parser.error(f"there is no file {path}")


def chosen_pleach(arguments: argparse.Namespace) -> Path:
    given: Path | None = arguments.pleach
    return given.resolve() if given else build_pleach()


def testdata() -> Path:
    """The folder of public grammars and their samples."""
    if not (folder := os.environ.get("PLEACH_TESTDATA")):
        raise BenchmarkError("set PLEACH_TESTDATA to the folder that holds grammars/")
    return Path(folder).resolve()


@contextmanager
def work_folder(keep: Path | None = None) -> Iterator[Path]:
    """The folder `keep`, which stays afterwards, or else a temporary folder."""
    if keep:
        keep.mkdir(parents=True, exist_ok=True)
        yield keep.resolve()
    else:
        with tempfile.TemporaryDirectory(prefix="pleach-bench-") as folder:
            yield Path(folder)


def run_benchmark(main: Callable[[], None]) -> None:
    """Calls `main`, and exits with status 2 if a step of the benchmark fails."""
    # SIGINT ends each fuzzer. A shell's background job ignores that signal, and its children would too.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        main()
    except BenchmarkError as error:
        say(f"error: {error}")
        sys.exit(2)
