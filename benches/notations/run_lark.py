"""`run_lark.py GRAMMAR RULE FOLDER PARSER` prints the name of each file that Lark accepts.

It exits with status 3 if that parser cannot take the grammar.
"""

import importlib
import sys
from pathlib import Path

UNFIT = 3


def main() -> None:
    # Lark is installed only in the benchmark's own environment.
    lark = importlib.import_module("lark")
    grammar, start, folder, algorithm = sys.argv[1:]
    # The verdict needs no tree, and building one from a deep forest can overflow Python's stack.
    options = {"ambiguity": "forest"} if algorithm == "earley" else {}
    try:
        parser = lark.Lark.open(grammar, start=start, parser=algorithm, **options)
    except lark.GrammarError:
        sys.exit(UNFIT)

    for path in Path(folder).iterdir():
        try:
            parser.parse(path.read_bytes().decode())
        # The RuntimeError is a fault of Lark's Earley parser, but it is no acceptance either.
        except (lark.UnexpectedInput, UnicodeDecodeError, RuntimeError):
            continue
        print(path.name)


if __name__ == "__main__":
    main()
