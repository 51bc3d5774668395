"""The benchmark of docs/benchmarks/regression.md."""
