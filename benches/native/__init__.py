"""The benchmark of docs/benchmarks/native.md."""
