"""Sockets that record every byte into a trace, and the SIP user agent on top of them."""
