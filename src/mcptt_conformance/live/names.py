"""The identities behind the names that the features use."""

import re

from mcptt_conformance.errors import BadStep
from mcptt_conformance.judge.judge import Config
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.sip.fields import identity


def split_names(listed: str) -> list[str]:
    """Of a list such as "client 1, client 2 and the IWF"."""
    return re.split(r", | and ", listed)


def user_named(config: Config, name: str) -> str:
    users = [user for user, known in config.names.items() if known == name]
    if not users:
        raise BadStep(f"no user is called {name!r}")
    return users[0]


def group_named(profile: Profile, name: str, the_group: str) -> str:
    groups = {"the group": the_group, "the second group": profile.groups.second}
    if name not in groups:
        raise BadStep(f"no group is called {name!r}")
    return identity(groups[name])
