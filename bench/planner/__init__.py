"""The benchmarks of the planner."""
