"""`run_tree_sitter.py LANGUAGE FOLDER` prints, as JSON, the files that tree-sitter parses with no error.

It also prints the processor seconds that building and freeing their trees took.
"""

import importlib
import json
import sys
import time
from pathlib import Path


def main() -> None:
    name, folder = sys.argv[1].replace("-", "_"), Path(sys.argv[2])
    # tree-sitter is installed only in the benchmark's own environment.
    tree_sitter = importlib.import_module("tree_sitter")
    wheel = importlib.import_module(f"tree_sitter_{name}")
    language = getattr(wheel, "language", None) or getattr(wheel, f"language_{name}")
    parser = tree_sitter.Parser(tree_sitter.Language(language()))
    inputs = {path.name: path.read_bytes() for path in folder.iterdir()}

    start = time.process_time()
    accepted = [
        file
        for file, content in inputs.items()
        if not parser.parse(content).root_node.has_error
    ]
    print(json.dumps({"accepted": accepted, "seconds": time.process_time() - start}))


if __name__ == "__main__":
    main()
