"""Bitstrings, packed, with counts; and their readers."""

from matnc_hpc.bitstrings.load import BIT_ORDERS, BitstringSource, load_bitstrings
from matnc_hpc.bitstrings.packed import Bitstrings
from matnc_hpc.bitstrings.uniform import random_bitstrings

__all__ = ["BIT_ORDERS", "BitstringSource", "Bitstrings", "load_bitstrings", "random_bitstrings"]
