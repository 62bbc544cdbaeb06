"""Drives the peers through a scenario and brings the evidence to the judge."""
