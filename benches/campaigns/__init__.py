"""The benchmark of docs/benchmarks/campaigns.md."""
