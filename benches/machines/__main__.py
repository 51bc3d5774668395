"""Measures campaigns that share through a broker, all on loopback.

  two    runs per second of two nodes with one core each, against two workers of one campaign; the bytes that a
         node sends for each corpus entry, and the broker's processor time for each
  fleet  the broker's processor time while many nodes share the machine

The broker shares the nodes' two cores. It prints Markdown: the median of the repeats, and their range.
"""

import itertools
import json
import socket
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benches.lib.commands import Command, available_cores, processor_seconds
from benches.lib.options import (
    chosen_pleach,
    new_parser,
    positive,
    run_benchmark,
    work_folder,
)
from benches.lib.report import markdown_table, ratios, spread
from benches.lib.targets import (
    Case,
    all_cases,
    build_target,
    campaign_command,
    run_campaign,
)

LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Bench:
    pleach: Path
    target: Path
    case: Case
    seconds: int

    def campaign(self, cores: Sequence[int], seed: int, *more: str) -> dict[str, Any]:
        options = [f"-j{len(cores)}", f"--time={self.seconds}", f"--seed={seed}", *more]
        with work_folder() as folder:
            command = campaign_command(
                self.pleach, self.target, self.case.grammar, folder, *options
            )
            return run_campaign(command, cores)

    @contextmanager
    def broker(self) -> Iterator[tuple[int, int]]:
        """Starts a broker, and gives its process id and its port."""
        command: Command = [self.pleach, "broker", "--listen=0", "--json"]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as broker:
            try:
                assert broker.stdout
                address = json.loads(broker.stdout.readline())["address"]
                yield broker.pid, int(address.rpartition(":")[2])
            finally:
                broker.terminate()

    def nodes(self, ports: Sequence[int], seed: int) -> list[dict[str, Any]]:
        with ThreadPoolExecutor() as pool:
            jobs = [
                pool.submit(
                    self.campaign, [core], 2 * seed + index, f"--connect={port}"
                )
                for index, (core, port) in enumerate(
                    zip(available_cores(), ports, strict=False)
                )
            ]
            return [job.result() for job in jobs]


class Meter:
    """Stands between one node and the broker, and counts what the node sends."""

    def __init__(self, broker: int) -> None:
        self.listener = socket.create_server((LOOPBACK, 0))
        self.port: int = self.listener.getsockname()[1]
        self.sent = 0
        threading.Thread(target=self.serve, args=[broker], daemon=True).start()

    def serve(self, broker: int) -> None:
        with self.listener, self.listener.accept()[0] as node:
            onward = socket.create_connection((LOOPBACK, broker))
            threading.Thread(target=relay, args=[onward, node], daemon=True).start()
            for size in relayed(node, onward):
                self.sent += size


def relayed(source: socket.socket, sink: socket.socket) -> Iterator[int]:
    with suppress(OSError):
        while data := source.recv(1 << 16):
            yield len(data)
            sink.sendall(data)


def relay(source: socket.socket, sink: socket.socket) -> None:
    sum(relayed(source, sink))


def measure(bench: Bench, repeats: int) -> list[str]:
    apart, together, sizes, costs, rates = [], [], [], [], []
    for seed in range(repeats):
        local = bench.campaign(available_cores()[:2], seed)
        together.append(local["runs"] / local["seconds"])
        with bench.broker() as (process, port):
            meter = Meter(port)
            nodes = bench.nodes([meter.port, port], seed)
            entries = sum(node["shared"]["sent"] for node in nodes)
            costs.append(1e6 * processor_seconds(process) / entries)
        apart.append(sum(node["runs"] / node["seconds"] for node in nodes))
        sizes.append(meter.sent / nodes[0]["shared"]["sent"])
        rates.append(entries / 2 / bench.seconds)
    speeds = [spread(apart), spread(together), spread(ratios(apart, together), 2)]
    return [bench.case.name, *speeds, spread(rates), spread(sizes), spread(costs)]


def measure_fleet(bench: Bench, count: int, repeats: int) -> list[str]:
    loads, entries, shares = [], [], []
    for repeat in range(repeats):
        with bench.broker() as (process, port), ThreadPoolExecutor(count) as pool:
            cores, began = itertools.cycle(available_cores()), time.monotonic()
            jobs = [
                pool.submit(bench.campaign, [next(cores)], seed, f"--connect={port}")
                for seed in range(repeat * count, (repeat + 1) * count)
            ]
            nodes = [job.result() for job in jobs]
            loads.append(100 * processor_seconds(process) / (time.monotonic() - began))
        entries.append(sum(node["shared"]["sent"] for node in nodes))
        edges = [node["edges"] for node in nodes]
        shares.append(100 * min(edges) / max(edges))
    return [str(count), spread(loads, 1, "%"), spread(entries), spread(shares, 1, "%")]


def main() -> None:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("row", nargs="?", choices=["two", "fleet"], default="two", help="(two)")
    add(
        "--nodes",
        nargs="+",
        type=positive,
        default=[10, 100],
        help="of a fleet (10 100)",
    )
    add("--cases", nargs="+", choices=list(all_cases()), default=["json", "sql"])
    add("--seconds", type=positive, default=30, help="of a campaign (30)")
    add("--repeats", type=positive, default=3, help="(3)")
    arguments = parser.parse_args()
    if len(available_cores()) < 2:
        parser.error("this benchmark needs two cores")

    pleach = chosen_pleach(arguments)
    benches = [
        Bench(pleach, build_target(pleach, case.target), case, arguments.seconds)
        for case in map(all_cases().__getitem__, arguments.cases)
    ]
    if arguments.row == "fleet":
        rows = [
            [bench.case.name, *measure_fleet(bench, count, arguments.repeats)]
            for bench in benches
            for count in arguments.nodes
        ]
        header = ["case", "nodes", "broker's part of a core", "entries sent"]
        print(markdown_table([*header, "fewest edges of a node, over the most"], rows))
        return

    rows = [measure(bench, arguments.repeats) for bench in benches]
    header = [
        "case",
        "two nodes",
        "two workers",
        "ratio",
        "entries per node and second",
    ]
    print(markdown_table([*header, "bytes per entry", "broker's µs per entry"], rows))


if __name__ == "__main__":
    run_benchmark(main)
