"""The benchmark of docs/benchmarks/antlr.md."""
