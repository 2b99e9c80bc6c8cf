"""The functions that users import. They print nothing, and raise InputError for bad input.

`options` are keyword arguments that mean what the command's flags of the same names mean.
"""
