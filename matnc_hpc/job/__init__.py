"""From options to amplitudes: the one road that commands and Python share."""
