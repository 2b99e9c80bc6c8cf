"""Expectation values: many networks, each of which goes the way of any other job."""
