"""The error that ends a command with exit code 2."""


class InputError(Exception):
    """A command, profile or file that the user must correct. Each argument is a line that says how."""

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))


class BadStep(Exception):
    """A scenario's step makes no sense where it stands, or has a table that cannot be read."""
