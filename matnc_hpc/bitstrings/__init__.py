"""Bitstrings, packed, with counts; and their readers."""

from matnc_hpc.bitstrings.packed import Bitstrings

__all__ = ["Bitstrings"]
