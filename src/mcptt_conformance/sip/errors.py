"""Errors in what a peer sent. Our own mistakes raise the built-in types."""


class SipError(Exception):
    """The bytes are not SIP that can be read, or exceed a stated limit."""
