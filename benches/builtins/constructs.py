"""The constructs that pleach's trees claim for Markdown, in the words that `decoders.py` uses."""

import json
import re
from collections import Counter
from pathlib import Path

from benches.lib.commands import run

# The construct that each rule of the grammar stands for.
CONSTRUCTS = {
    "atx-heading": "heading",
    "autolink": "link",
    "bullet-item": "item",
    "code-span": "code span",
    "definition": "definition",
    "display-math": "maths",
    "emphasis": "emphasis",
    "fenced-code": "fenced code",
    "footnote": "footnote",
    "front-matter": "front matter",
    "hard-break": "hard break",
    "html-block": "HTML block",
    "image": "image",
    "image-reference": "image",
    "indented-code": "indented code",
    "inline-html": "inline HTML",
    "link": "link",
    "math": "maths",
    "math-block": "maths",
    "note-reference": "note reference",
    "ordered-item": "item",
    "paragraph": "paragraph",
    "quote": "quote",
    "reference": "link",
    "row": "row",
    "setext-heading": "heading",
    "stressed-words": "emphasis",
    "strikethrough": "strikethrough",
    "strong": "strong",
    "strong-words": "strong",
    "struck-words": "strikethrough",
    "table": "table",
    "table-head": "row",
    "task": "task",
    "thematic-break": "thematic break",
}

# A tree may be deeper than Python's reader of JSON allows, so its line is searched instead.
RULE = re.compile(r'"rule":"([\w-]+)"')
PATH = re.compile(r'"path":("(?:[^"\\]|\\.)*")')


def claimed_constructs(pleach: Path, grammar: str, folder: Path) -> list[Counter[str]]:
    """For each input of a folder, in the order of their names, how many of each construct its tree has."""
    lines = run([pleach, "parse", grammar, folder, "--json"]).stdout.split("\n")[:-1]
    lines.sort(key=lambda line: json.loads(PATH.findall(line)[0]))
    return [
        Counter(CONSTRUCTS[rule] for rule in RULE.findall(line) if rule in CONSTRUCTS)
        for line in lines
    ]
