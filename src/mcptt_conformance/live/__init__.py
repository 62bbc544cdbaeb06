"""Drives the peers through a scenario's preamble, test body and postamble. The judge gives the verdict."""
