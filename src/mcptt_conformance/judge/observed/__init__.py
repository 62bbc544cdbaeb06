"""Derives the observed state from packets: the parties, calls, group states, cancels and probes."""
