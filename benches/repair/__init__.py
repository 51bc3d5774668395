"""The benchmark of docs/benchmarks/repair.md."""
