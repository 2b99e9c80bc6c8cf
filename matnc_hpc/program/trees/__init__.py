"""The stems of a contraction tree, and the reuse tree of each."""
