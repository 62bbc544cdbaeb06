"""The error that ends a command with exit code 2."""


class InputError(Exception):
    """A command, profile or file that the user must correct. The message says how."""
