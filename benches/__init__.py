"""pleach's benchmarks: a package for each page of docs/benchmarks/, run as `python3 -m benches.PAGE`."""
