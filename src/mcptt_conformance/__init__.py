"""Conformance tests for cancelling MCPTT emergency and imminent peril group states."""

__version__ = "0.2.0"
