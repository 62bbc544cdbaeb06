"""Resolves the names of users in the features."""

import re

from mcptt_conformance.errors import BadStep
from mcptt_conformance.judge.judge import Config


def split_names(listed: str) -> list[str]:
    """Splits a list such as "client 1, client 2 and the IWF"."""
    return re.split(r", | and ", listed)


def user_named(config: Config, name: str) -> str:
    users = [user for user, known in config.names.items() if known == name]
    if not users:
        raise BadStep(f"no user is called {name!r}")
    return users[0]
