"""Why something protected could not be opened."""

BAD_UPLOAD, BAD_SIGNATURE, UNDECRYPTABLE = 136, 139, 140
"""The MCPTT warning codes."""


class Unopened(Exception):
    """Its text completes "The message has ...", and holds no secret."""

    def __init__(self, cause: str, warning: int = UNDECRYPTABLE) -> None:
        super().__init__(cause)
        self.warning = warning


class KeyTransportError(Exception):
    """A MIKEY message or a KMS response is damaged, or does not fit the keys."""
