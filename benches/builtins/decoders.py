"""Decoders that know nothing of pleach. Each raises an exception if it does not take its input.

Run as a program, it prints the verdicts on a folder as JSON. It needs the packages in `PACKAGES` of
`__main__.py`.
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
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from xml.etree import ElementTree

# How many times a thousand instructions one SQL statement may run.
MAX_SQL_STEPS = 2000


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


JUDGES: dict[str, Callable[[bytes], None]] = {
    "png": png,
    "zip": zip_archive,
    "tar": tar_archive,
    "dns": dns,
    "http": http,
    "xml": xml,
    "toml": toml,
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
    name, folder = sys.argv[1:]
    warnings.simplefilter("ignore")
    inputs = [path.read_bytes() for path in sorted(Path(folder).iterdir())]
    if name == "sql":
        faults = [each for data in inputs for each in sql_faults(data)]
    else:
        faults = [fault(JUDGES[name], data) for data in inputs]
    json.dump(faults, sys.stdout)


if __name__ == "__main__":
    main()
