"""Whole jobs beside their peers."""
