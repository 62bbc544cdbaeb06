"""Registration, service settings and affiliation (TS 24.379 7.3 and 9.2)."""

from mcptt_conformance.mcptt import documents, flows, xcap
from mcptt_conformance.net.endpoint import Incoming
from mcptt_conformance.reference.server.base import Base
from mcptt_conformance.reference.server.provisioning import Account, Group
from mcptt_conformance.sip import digest, fields
from mcptt_conformance.sip.dialog import Dialog
from mcptt_conformance.sip.errors import SipError
from mcptt_conformance.sip.message import new_token, parse
from mcptt_conformance.sip.multipart import find_part, write_parts


class Registrar(Base):
    def register(self, incoming: Incoming) -> None:
        request = incoming.request
        account = self.directory.accounts.get(fields.identity(request.get("to")))
        inner = find_part(incoming.body.parts, "message/sip")
        if account is None or account.gateway:
            incoming.respond(403)
        elif inner is None and (challenge := self._challenge_for(account, incoming)):
            incoming.respond(401, [("www-authenticate", challenge)])
        elif self.profile.setup.token_in != "publish" and not self._has_token(account, incoming, inner):
            incoming.respond(403, flows.warning_header(101, "service authorisation failed"))
        else:
            binding = [("contact", request.get("contact")), ("expires", request.get("expires") or "3600")]
            incoming.respond(200, [*binding, *(("path", hop) for hop in request.items("path"))])
            account.is_registered = request.get("expires") != "0"
            if not account.is_registered:
                account.has_settings, account.subscription = False, None
                self.set_affiliations(account, set())
                return
            account.hop, account.path = incoming.reply_to, request.items("path")
            # After a third-party REGISTER the core finds the user by the public identity.
            account.target = account.sip if inner else fields.address_uri(request.get("contact"))
            if not self.profile.setup.affiliate and account.mcptt_id != self.profile.users.client4.mcptt_id:
                self.set_affiliations(account, set(self.directory.groups.values()))

    def _challenge_for(self, account: Account, incoming: Incoming) -> str:
        if account.credentials is None:
            return ""
        gate = account.gate = account.gate or digest.Gate(account.credentials, self.profile.network.digest)
        if gate.admits(incoming.request):
            return ""
        if answer := gate.answer_in(incoming.request):
            gate.resynchronise(answer)
        return gate.challenge("mcptt")

    def _has_token(self, account: Account, incoming: Incoming, inner: bytes | None = None) -> bool:
        try:
            info = flows.read_body(parse(inner)).info if inner else incoming.body.info
        except SipError:
            return False
        if self.services and incoming.request.get("expires") != "0":
            return bool(info.access_token) and self.services.admits(incoming, info.access_token)
        return (
            not account.token or account.token == info.access_token or incoming.request.get("expires") == "0"
        )

    def publish(self, incoming: Incoming, account: Account) -> None:
        request = incoming.request
        event, expires = fields.main_value(request.get("event")), request.get("expires")
        accepted = [("expires", expires), ("sip-etag", new_token())]
        pidf = documents.read_affiliations(find_part(incoming.body.parts, documents.PIDF_TYPE) or b"")
        if expires not in ("0", flows.FOR_EVER):
            incoming.respond(423, [("min-expires", flows.FOR_EVER)])
        elif event == "poc-settings":
            is_authorised = self.profile.setup.token_in == "register" or self._has_token(account, incoming)
            account.has_settings = is_authorised and expires != "0"
            refusal = flows.warning_header(101, "service authorisation failed")
            incoming.respond(200, accepted) if is_authorised else incoming.respond(403, refusal)
        elif event != "presence" or pidf is None:
            incoming.respond(489 if event != "presence" else 400)
        elif account.gateway:
            group = self.group(pidf.entity)
            if group is None or account not in group.members:
                incoming.respond(403)
                return
            incoming.respond(200, accepted)
            self.affiliate(account, group) if pidf.groups and expires != "0" else self.deaffiliate(
                account, group
            )
        else:
            incoming.respond(200, accepted)
            asked = {self.group(uri) for uri in pidf.groups} if expires != "0" else set()
            self.set_affiliations(account, {group for group in asked if group}, pidf.publication_id)

    def subscribe(self, incoming: Incoming, account: Account) -> None:
        if xcap.is_about_documents(incoming.request):
            self.services.subscribe(incoming, self.agent_for(account)) if self.services else incoming.respond(
                489
            )
            return
        expires = incoming.request.get("expires")
        incoming.respond(200, [self.agent_for(account).contact, ("expires", expires)])
        account.subscription = None if expires == "0" else Dialog.as_callee(incoming.request, incoming.tag)
        self.notify(account)

    def set_affiliations(self, account: Account, groups: set[Group], publication_id: str = "") -> None:
        for group in self.directory.groups.values():
            if group in groups and account in group.members:
                self.affiliate(account, group)
            elif account in group.affiliated:
                self.deaffiliate(account, group)
        self.notify(account, publication_id)

    def affiliate(self, account: Account, group: Group) -> None:
        group.affiliated[account] = None

    def deaffiliate(self, account: Account, group: Group) -> None:
        group.affiliated.pop(account, None)

    def notify(self, account: Account, publication_id: str = "") -> None:
        if account.subscription is None:
            return
        agent, request = self.agent_for(account), account.subscription.request("NOTIFY")
        request.add([agent.contact, ("event", "presence"), ("subscription-state", "active;expires=3600")])
        groups = [group.id for group in self.directory.groups.values() if account in group.affiliated]
        write_parts(
            request, [documents.user_affiliations(account.mcptt_id, "client", groups, publication_id, True)]
        )
        self.spawn(agent.send(request, account.subscription))
