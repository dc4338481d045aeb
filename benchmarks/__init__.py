"""Benchmarks. They print ratios that are measured within one run; docs/performance.md holds the figures."""
