"""The benchmark of docs/benchmarks/parsing.md."""
