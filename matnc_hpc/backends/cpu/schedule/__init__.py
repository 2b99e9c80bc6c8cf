"""What runs when and on which threads, and the records that say so to the kernels."""
