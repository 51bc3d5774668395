"""What two or more benchmarks share."""
