"""The pass back, on cores."""
