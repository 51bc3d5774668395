"""The benchmark of docs/benchmarks/steering.md."""
