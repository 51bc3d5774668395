"""Processor time to published bugs, beside other fuzzers."""
