"""Drives the peers through a scenario: its preamble, test body and postamble. It judges nothing itself."""
