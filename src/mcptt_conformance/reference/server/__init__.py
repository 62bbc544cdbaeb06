"""The reference server. Each module adds one job to the class of the one before it."""
