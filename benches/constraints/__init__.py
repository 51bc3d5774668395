"""The benchmark of docs/benchmarks/constraints.md."""
