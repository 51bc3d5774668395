"""Runs Picire's or Picireny's command line, with the fault judged in this process to save time.

Usage: run_picire.py TOOL LIBRARY SECONDS BEST ARGUMENTS...

It stops once the reduction has had SECONDS of processor time. The smallest input that failed goes to
the file BEST, and the runs are counted in the file that TALLY names.
"""

import ctypes
import importlib
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

tool, library, seconds, best, *arguments = sys.argv[1:]
outcome = importlib.import_module("picire").Outcome
fails = ctypes.CDLL(library).fails
fails.restype = ctypes.c_bool
fails.argtypes = [ctypes.c_char_p, ctypes.c_char_p, ctypes.c_size_t]


class Tester:
    """Stands in for Picire's SubprocessTest."""

    runs = 0
    began = 0.0
    smallest: bytes | None = None

    def __init__(self, test_builder: Callable[[object], str], **_: object) -> None:
        self.build = test_builder

    def __call__(self, config: object, _: object) -> object:
        Tester.began = Tester.began or time.process_time()
        if time.process_time() - Tester.began > float(seconds):
            print("stopped")
            sys.exit()

        Tester.runs += 1
        data = self.build(config).encode()
        if not fails(os.environb[b"FAULT"], data, len(data)):
            return outcome.PASS
        if Tester.smallest is None or len(data) < len(Tester.smallest):
            Tester.smallest = data
        return outcome.FAIL


vars(importlib.import_module("picire.cli"))["SubprocessTest"] = Tester
sys.argv = [tool, "--test", sys.executable, "--no-cleanup", *arguments]
try:
    importlib.import_module(f"{tool}.cli").execute()
finally:
    Path(os.environ["TALLY"]).write_bytes(b"." * Tester.runs)
    if Tester.smallest is not None:
        Path(best).write_bytes(Tester.smallest)
