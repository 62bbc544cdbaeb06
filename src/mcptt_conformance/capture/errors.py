"""What can be wrong with a capture file."""

from mcptt_conformance.errors import InputError


class CaptureError(InputError):
    """A file cannot be read as a capture. The message names the file and the cause."""


class BrokenOff(Exception):
    """The file cannot be read past this point. The message is "truncated" or "damaged"."""
