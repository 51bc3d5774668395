"""The benchmark of docs/benchmarks/symbolic.md."""
