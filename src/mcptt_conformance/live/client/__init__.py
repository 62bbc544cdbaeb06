"""A scenario against a client: the suite is its server, and an upper tester is its user."""
