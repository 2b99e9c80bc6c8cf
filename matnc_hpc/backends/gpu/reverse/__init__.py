"""The pass back, on a card."""
