"""Decoders that know nothing of pleach. Each raises an exception if it does not take its input.

Run as a program, it prints the verdicts on a folder as JSON. It needs the packages in `PACKAGES` of
`__main__.py`. For Markdown it also takes a file of the constructs that each input is claimed to hold.
"""

import contextlib
import io
import json
import sqlite3
import sys
import tarfile
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from xml.etree import ElementTree

# How many times a thousand instructions one SQL statement may run.
MAX_SQL_STEPS = 2000

# How many instructions one template may run.
MAX_TEMPLATE_FUEL = 100_000

# The construct that each of markdown-it's tokens stands for.
MARKDOWN_TOKENS = {
    "blockquote_open": "quote",
    "code_block": "indented code",
    "code_inline": "code span",
    "em_open": "emphasis",
    "fence": "fenced code",
    "footnote_ref": "note reference",
    "footnote_reference_open": "footnote",
    "front_matter": "front matter",
    "hardbreak": "hard break",
    "heading_open": "heading",
    "hr": "thematic break",
    "html_block": "HTML block",
    "html_inline": "inline HTML",
    "image": "image",
    "link_open": "link",
    "list_item_open": "item",
    "math_block": "maths",
    "math_inline": "maths",
    "math_inline_double": "maths",
    "definition": "definition",
    "paragraph_open": "paragraph",
    "s_open": "strikethrough",
    "strong_open": "strong",
    "table_open": "table",
    "tr_open": "row",
}


def png(data: bytes) -> None:
    image = import_module("PIL.Image")
    # Only the first checks the CRCs, and only the second reads the pixels.
    image.open(io.BytesIO(data)).verify()
    image.open(io.BytesIO(data)).load()

    stream, rest = b"", data[8:]
    while rest:
        length = int.from_bytes(rest[:4])
        stream += rest[8 : 8 + length] if rest[4:8] == b"IDAT" else b""
        rest = rest[12 + length :]
    zlib.decompress(stream)


def zip_archive(data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for member in archive.infolist():
            archive.read(member)


def tar_archive(data: bytes) -> None:
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        for member in archive:
            if member.isreg() and (content := archive.extractfile(member)):
                content.read()
        # A bad header after the first only ends the list.
        if any(data[archive.offset :]):
            raise ValueError("not all of it was read")


def dns(data: bytes) -> None:
    import_module("dns.message").from_wire(data)


def http(data: bytes) -> None:
    h11 = import_module("h11")
    while data:
        is_response = data.startswith(b"HTTP/")
        connection = h11.Connection(h11.CLIENT if is_response else h11.SERVER)
        if is_response:
            connection.send(
                h11.Request(method="GET", target="/", headers=[("Host", "a")])
            )
        connection.receive_data(data)
        ends = (h11.EndOfMessage, h11.InformationalResponse)
        while not isinstance(event := connection.next_event(), ends):
            if event is h11.NEED_DATA:
                raise ValueError("a message is cut short")
        data = connection.trailing_data[0]


def xml(data: bytes) -> None:
    ElementTree.fromstring(data)


def toml(data: bytes) -> None:
    import_module("tomli").loads(data.decode())


def yaml(data: bytes) -> None:
    """Builds the graph of every document, which resolves its aliases and tag handles."""
    loader = import_module("ruamel.yaml").YAML(typ="safe", pure=True)
    list(loader.compose_all(data))


def template(data: bytes) -> None:
    extensions = ["jinja2.ext.do", "jinja2.ext.loopcontrols"]
    import_module("jinja2").Environment(extensions=extensions).parse(data.decode())


def rendered_template(data: bytes) -> None:
    """Renders with no context. The only other templates are the three that the grammar names."""
    others = dict.fromkeys(["base.html", "macros.html", "page.txt"], "")
    minijinja = import_module("minijinja")
    environment = minijinja.Environment(templates=others, fuel=MAX_TEMPLATE_FUEL)
    environment.render_str(data.decode())


def markdown(data: bytes, claimed: dict[str, int]) -> None:
    """Every text is Markdown, so markdown-it must find just as many of each construct as are claimed."""
    options = {"inline_definitions": True, "maxNesting": 200}
    parser = import_module("markdown_it").MarkdownIt("commonmark", options)
    parser.enable(["table", "strikethrough"])
    for plugin, settings in {
        "dollarmath": {"double_inline": True, "allow_labels": False},
        "footnote": {"inline": False, "move_to_end": False},
        "front_matter": {},
        "tasklists": {},
    }.items():
        module = import_module(f"mdit_py_plugins.{plugin}")
        parser.use(getattr(module, f"{plugin}_plugin"), **settings)

    found: Counter[str] = Counter()
    tokens = parser.parse(data.decode())
    while tokens:
        token = tokens.pop()
        tokens += token.children or []
        if token.type == "html_inline" and "task-list-item-checkbox" in token.content:
            found["task"] += 1
        elif token.type in MARKDOWN_TOKENS:
            found[MARKDOWN_TOKENS[token.type]] += 1

    missing, further = Counter(claimed) - found, found - Counter(claimed)
    if missing or further:
        raise ValueError(f"missing {sorted(missing)}, further {sorted(further)}")


JUDGES: dict[str, Callable[[bytes], None]] = {
    "png": png,
    "zip": zip_archive,
    "tar": tar_archive,
    "dns": dns,
    "http": http,
    "xml": xml,
    "toml": toml,
    "yaml": yaml,
    "template": template,
    "rendered template": rendered_template,
}


def fault(work: Callable[..., object], *arguments: object) -> str | None:
    try:
        work(*arguments)
    except Exception as error:  # noqa: BLE001 (a decoder may refuse in any way)
        return f"{type(error).__name__}: {error}"
    return None


def statements(script: str) -> Iterator[str]:
    """Cuts a script where SQLite says that a statement ends."""
    pending = ""
    for piece in script.split(";"):
        pending += piece + ";"
        if "\0" in pending or sqlite3.complete_statement(pending):
            yield pending
            pending = ""
    yield pending


def refuse_files(action: int, *_: object) -> int:
    """`VACUUM INTO` attaches its file too."""
    return sqlite3.SQLITE_DENY if action == sqlite3.SQLITE_ATTACH else sqlite3.SQLITE_OK


def sql_faults(data: bytes) -> Iterator[str | None]:
    """One verdict for each statement, run in order on a database in memory that can open no other."""
    with contextlib.closing(
        sqlite3.connect(":memory:", isolation_level=None)
    ) as database:
        database.text_factory = bytes
        database.set_authorizer(refuse_files)
        database.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, 1 << 20)
        database.set_progress_handler(lambda: True, MAX_SQL_STEPS * 1000)
        for statement in statements(data.decode()):
            if statement.strip("; \t\r\n\f"):
                yield fault(lambda text: database.execute(text).fetchall(), statement)


def main() -> None:
    name, folder, *claims = sys.argv[1:]
    warnings.simplefilter("ignore")
    inputs = [path.read_bytes() for path in sorted(Path(folder).iterdir())]
    if name == "sql":
        faults = [each for data in inputs for each in sql_faults(data)]
    elif name == "markdown":
        claimed = json.loads(Path(claims[0]).read_text())
        faults = [fault(markdown, *pair) for pair in zip(inputs, claimed, strict=True)]
    else:
        faults = [fault(JUDGES[name], data) for data in inputs]
    json.dump(faults, sys.stdout)


if __name__ == "__main__":
    main()
