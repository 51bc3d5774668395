"""The benchmark of docs/benchmarks/builtins.md."""
