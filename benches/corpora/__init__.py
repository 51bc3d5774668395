"""The benchmark of docs/benchmarks/corpora.md."""
