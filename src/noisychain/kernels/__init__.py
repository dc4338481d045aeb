"""Compiled kernels, random streams and observables. Nothing here reads or writes files."""
