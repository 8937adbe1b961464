"""Benchmarks. Run them from the top of a checkout, on an otherwise idle machine."""
