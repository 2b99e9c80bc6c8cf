"""The exception for everything that the user can put right."""


class InputError(ValueError):
    """Bad input. The message says what was found, where, and what to do about it."""
