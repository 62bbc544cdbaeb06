"""Errors in what a peer sent. Our own mistakes raise the built-in types."""


class SipError(Exception):
    """The bytes are not SIP that can be read, or exceed a stated limit."""


class Unread(SipError):
    """A body is past one of our limits, or in a form that we cannot open. It may well be right."""
