"""Which document a path names, and who may have it."""

from mcptt_conformance.mcptt import xcap
from mcptt_conformance.profile.model import Profile, User
from mcptt_conformance.services import documents
from mcptt_conformance.services.documents import Document
from mcptt_conformance.sip.fields import identity


class Library:
    def __init__(self, profiles: list[Profile]) -> None:
        """One profile for each worker of the pool."""
        self._profiles = {user.mcptt_id: profile for profile in profiles for user in users_of(profile)}

    def group_named(self, selector: str, user: User) -> str:
        """Empty unless the user is a member."""
        profile, owner = self._profiles[user.mcptt_id], identity(xcap.usage_and_owner(selector)[1])
        groups = [profile.groups.large] if profile.key_of(user) == "large_group" else []
        groups = documents.groups_of(profile) if user in documents.members_of(profile) else groups
        return next((each for each in groups if identity(each) == owner), "")

    def find(self, selector: str, user: User) -> Document | None:
        profile, (usage, owner) = self._profiles[user.mcptt_id], xcap.usage_and_owner(selector)
        is_own = identity(owner) == identity(user.mcptt_id)
        match usage:
            case xcap.INITIAL:
                return documents.initial(profile)
            case xcap.SERVICE:
                return documents.service(profile)
            case xcap.UE if is_own:
                return documents.ue(profile)
            case xcap.PROFILE if is_own:
                return documents.user_profile(profile, user)
            case xcap.GROUPS if group := self.group_named(selector, user):
                return documents.group(profile, group)
        return None


def users_of(profile: Profile) -> list[User]:
    return [*profile.named_users().values(), *profile.large_group.members()]
