"""Prints what the other sides print, for Lark's Earley on the JSON file that is named."""

import gc
import json
import sys
import time
from pathlib import Path

from lark import Lark


def main() -> None:
    grammar = Path(__file__).with_name("json.lark").read_text(encoding="utf-8")
    text = Path(sys.argv[1]).read_text(encoding="utf-8")
    # These are Lark's fastest settings: a lexer in front, and no collection of cycles.
    parser = Lark(grammar, parser="earley", lexer="basic")
    gc.disable()

    began = time.process_time()
    parser.parse(text)
    print(json.dumps({"steady_seconds": time.process_time() - began}))


if __name__ == "__main__":
    main()
