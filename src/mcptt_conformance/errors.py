"""The error that ends a command with exit code 2."""


class InputError(Exception):
    """A command, profile or file that the user must correct. The message says how."""


class BadStep(Exception):
    """A scenario's step makes no sense where it stands, or has a table that cannot be read."""
