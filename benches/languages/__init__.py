"""The benchmark of docs/benchmarks/languages.md."""
