"""The checks. Each is declared with its ID, its requirements and the condition under which it is due."""
