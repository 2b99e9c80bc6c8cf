"""The pass back through a contraction, which gives its derivative by every input."""
