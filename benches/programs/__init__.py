"""The benchmark of docs/benchmarks/programs.md."""
