"""The benchmark of docs/benchmarks/reducing.md."""
