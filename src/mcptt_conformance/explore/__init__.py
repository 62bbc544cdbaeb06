"""Generates walks from the features' sentences, runs them under the judge, and shrinks those that fail."""
