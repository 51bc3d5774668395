"""The benchmark of docs/benchmarks/speed.md."""
