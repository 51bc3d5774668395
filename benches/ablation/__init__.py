"""The benchmark of docs/benchmarks/ablation.md."""
