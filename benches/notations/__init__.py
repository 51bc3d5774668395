"""The benchmark of docs/benchmarks/notations.md."""
