"""Bitstrings, packed, with counts; and their readers."""

from matnc_hpc.bitstrings.load import BitstringSource, load_bitstrings
from matnc_hpc.bitstrings.packed import Bitstrings
from matnc_hpc.bitstrings.uniform import random_bitstrings
from matnc_hpc.bitstrings.writer import write_bitstrings

__all__ = [
    "BitstringSource",
    "Bitstrings",
    "load_bitstrings",
    "random_bitstrings",
    "write_bitstrings",
]
