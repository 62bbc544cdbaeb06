"""Generates sequences of the features' steps, runs them under the judge, and shortens those that fail."""
