"""Faults and legal variants. Each is a subclass that changes one thing in a reference."""
