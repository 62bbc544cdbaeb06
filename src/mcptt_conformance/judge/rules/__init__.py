"""The rules. Each takes what happened and what was expected, and gives findings."""
