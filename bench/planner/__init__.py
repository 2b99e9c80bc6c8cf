"""The parts of `bench plans`."""
