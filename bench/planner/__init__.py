"""The parts of `bench/plans.py`."""
