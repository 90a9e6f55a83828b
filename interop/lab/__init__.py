"""Routers in network namespaces, for the tests, the benchmark and the demonstration."""
