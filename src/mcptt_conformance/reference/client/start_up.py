"""What the reference client does with the suite's services, as a handset does when it is switched on."""

import asyncio

from mcptt_conformance.access.document_watch import DocumentWatch
from mcptt_conformance.access.errors import AccessError
from mcptt_conformance.access.wallet import Authorisation, Wallet
from mcptt_conformance.mcptt import xcap, xml
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.profile.model import Profile
from mcptt_conformance.profile.secrets import Secrets
from mcptt_conformance.profile.security import SignIn
from mcptt_conformance.sip.message import Headers


def pointed_at_services(profile: Profile) -> Profile:
    """What is entered in a handset."""
    if not profile.services.port:
        return profile
    protection = profile.protection.model_copy(update={"kms": profile.services.url})
    return profile.model_copy(
        update={"sign_in": SignIn(issuer=profile.services.url), "protection": protection}
    )


class StartUp:
    def __init__(self, agent: Agent, secrets: Secrets) -> None:
        self.documents = DocumentWatch(agent)
        self._site, self._wallet = agent.endpoint.site, Wallet(agent.endpoint.site, secrets)
        self._profile, self._user = self._site.profile, self._site.profile.users.client1
        self._root, self._gms = f"{self._profile.services.url}/xcap-root", ""
        self._groups: list[str] = []

    def _fetch(self, selector: str) -> xml.Element:
        headers = {"Authorization": f"Bearer {self._wallet.token(self._user)}"}
        answer = self._wallet.web.request("GET", f"{self._root}/{selector}", headers)
        if answer.status != 200:
            raise AccessError(f"{selector} gave {answer.status}")
        return xml.parse(answer.body)

    def authorisation(self) -> Authorisation:
        """Blocks. From here on its protection is what the documents say."""
        user, guard = self._user.mcptt_id, self._site.guard
        self._wallet.web.context.load_verify_locations(
            self._profile.path(self._profile.services.folder) / "ca.pem"
        )
        self._gms = self._fetch(f"{xcap.INITIAL}/users/sip:ue/ue").findtext(".//{*}GMS-URI") or ""
        self._fetch(f"{xcap.UE}/users/{user}/ue")
        listed = self._fetch(f"{xcap.PROFILE}/users/{user}/mcptt-user-profile-0.xml")
        self._groups = [
            each.text or "" for each in listed.iterfind(".//{*}MCPTTGroupInfo/{*}entry/{*}uri-entry")
        ]
        service = self._fetch(f"{xcap.SERVICE}/global/service-config.xml")
        group = self._fetch(f"{xcap.GROUPS}/global/byGroupID/{self._groups[0]}")
        flags = {
            "confidentiality": service.findtext(".//{*}confidentiality-protection"),
            "integrity": service.findtext(".//{*}integrity-protection"),
            "floor": group.findtext(".//{*}protect-floor-control-signalling"),
            "media": group.findtext(".//{*}protect-media"),
        }
        guard.settings = guard.settings.model_copy(
            update={name: value != "false" for name, value in flags.items()}
        )
        token = self._wallet.token(self._user)
        return Authorisation(
            token, () if set(flags.values()) == {"false"} else self._wallet.upload(self._user, token)
        )

    async def subscribe(self, token: str, headers: Headers) -> None:
        await self.documents.fetch(
            self._profile.sut.psi, [f"{xcap.PROFILE}/users/{self._user.mcptt_id}/"], token, headers
        )
        for group in self._groups if self._site.guard.settings.media else ():
            notice = await self.documents.fetch(self._gms, [xcap.group_key_selector(group)], token, headers)
            await asyncio.to_thread(self._wallet.take_group_key, self._user, group, notice)
