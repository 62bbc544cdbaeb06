"""A token or a key could not be had."""


class AccessError(Exception):
    """Its text names the cause and the setting, and holds no secret."""

    def __init__(self, cause: str, is_refusal: bool = True) -> None:
        super().__init__(cause)
        self.is_refusal = is_refusal
        """Asking again would not help, and might lock the account."""
