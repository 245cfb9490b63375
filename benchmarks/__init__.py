"""Benchmarks, and the closed-form structures that they share with the tests."""
