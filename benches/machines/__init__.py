"""The benchmark of docs/benchmarks/machines.md."""
