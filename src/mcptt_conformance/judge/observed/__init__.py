"""Turns packets into what happened: who is who, calls, group states, cancels and probes."""
