"""Benchmarks that drive a real window."""
