"""The suite as SIP core and server: takes REGISTER, PUBLISH and SUBSCRIBE in any order."""

from mcptt_conformance.mcptt import documents, flows
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.endpoint import Endpoint, Incoming
from mcptt_conformance.profile.model import Location
from mcptt_conformance.sip import digest, fields
from mcptt_conformance.sip.dialog import Dialog
from mcptt_conformance.sip.message import new_token
from mcptt_conformance.sip.multipart import find_part, write_parts

_MAX_SUBSCRIPTIONS = 64
_MAX_WRONG_ANSWERS, _MAX_CHALLENGES = 3, 10


class HostRegistrar:
    def __init__(self, endpoint: Endpoint, own_identity: str, credentials: digest.Credentials | None) -> None:
        self.registered: dict[str, tuple[Location, str]] = {}
        """For each address of record: the hop and the contact at which the client is reached."""
        self.relayed: dict[str, set[str]] = {}
        """For each group, the users whom a partner server or an IWF has affiliated."""
        self.rejected = ""
        self._wrong_answers = self._challenges = 0
        self._endpoint = endpoint
        self._identity = own_identity
        self._credentials = credentials
        self._nonce = new_token()
        self._published: dict[str, documents.Affiliations] = {}
        self._subscriptions: dict[str, tuple[Dialog, Agent, str]] = {}

    @property
    def has_given_up(self) -> bool:
        """Some clients answer each 401 at once, for ever."""
        return self._wrong_answers >= _MAX_WRONG_ANSWERS or self._challenges > _MAX_CHALLENGES

    def _challenge(self, incoming: Incoming, credentials: digest.Credentials) -> None:
        request = incoming.request
        answers = [digest.read_digest(each) for each in request.headers.get("authorization", ())]
        self._challenges += 1
        for answer in [each for each in answers if each.get("nonce") == self._nonce][:1]:
            self._wrong_answers += 1
            name, expected = answer.get("username", "")[:100], credentials.username
            self.rejected = (
                "its digest response did not match users.client1.password"
                if name == expected
                else f"its digest name is {name!r}, and users.client1.username is {expected!r}"
            )
        if self.has_given_up:
            self.rejected = (
                self.rejected or "it does not answer the digest challenge (users.client1.password)"
            )
            incoming.respond(403)
            return
        realm = (fields.parse_uri(request.uri) or fields.Uri("", "mcptt", None, {})).host
        challenge = digest.challenge(realm, self._nonce, self._endpoint.site.profile.network.digest)
        incoming.respond(401, [("www-authenticate", challenge)])

    def register(self, incoming: Incoming) -> None:
        request = incoming.request
        user, contact = fields.identity(request.get("to")), next(iter(request.items("contact")), "")
        if self._credentials and not digest.is_authentic(request, self._nonce, self._credentials):
            self._challenge(incoming, self._credentials)
            return
        self._wrong_answers = self._challenges = 0
        uri, rest = fields.split_address(contact)
        expires = fields.parameters(rest).get("expires") or request.get("expires") or "3600"
        if expires == "0":
            # A client that has moved may drop its old contact after it has registered the new one.
            if user in self.registered and uri in ("", "*", self.registered[user][1]):
                del self.registered[user]
        elif len(uri.split()) == 1 and len(self.registered) < _MAX_SUBSCRIPTIONS:
            self.registered[user] = incoming.reply_to, uri
        binding = [("contact", contact)] if contact and expires != "0" else []
        incoming.respond(200, [*binding, ("expires", expires), ("p-associated-uri", f"<{user}>")])

    def publish(self, incoming: Incoming) -> None:
        expires, info = incoming.request.get("expires") or flows.FOR_EVER, incoming.body.info
        incoming.respond(200, [("expires", expires), ("sip-etag", new_token())])
        listed = documents.read_affiliations(find_part(incoming.body.parts, documents.PIDF_TYPE) or b"")
        if listed is None:
            return
        if expires == "0":
            listed = listed._replace(groups=frozenset())
        if info.calling_user:
            users = self.relayed.setdefault(fields.identity(info.request_uri or listed.entity), set())
            (users.add if listed.groups else users.discard)(fields.identity(info.calling_user))
        sender = fields.identity(incoming.request.get("from"))
        self._published[sender] = listed
        for dialog, agent, subscriber in self._subscriptions.values():
            if subscriber == sender:
                self._notify(dialog, agent, "presence", listed)

    def subscribe(self, incoming: Incoming) -> None:
        request = incoming.request
        agent = Agent(self._endpoint, self._identity, incoming.reply_to)
        expires, event = request.get("expires") or "3600", request.get("event")
        incoming.respond(200, [agent.contact, ("expires", expires)])
        known = self._subscriptions.pop(request.call_id, None)
        if request.to_tag and not known:
            return
        dialog = known[0] if known else Dialog.as_callee(request, incoming.tag)
        sender, is_presence = fields.identity(request.get("from")), fields.main_value(event) == "presence"
        if expires != "0" and is_presence and len(self._subscriptions) < _MAX_SUBSCRIPTIONS:
            self._subscriptions[request.call_id] = dialog, agent, sender
        self._notify(
            dialog, agent, event, self._published.get(sender) if is_presence else None, expires != "0"
        )

    def _notify(
        self,
        dialog: Dialog,
        agent: Agent,
        event: str,
        listed: documents.Affiliations | None,
        active: bool = True,
    ) -> None:
        request = dialog.request("NOTIFY")
        state = "active;expires=3600" if active else "terminated"
        request.add([agent.contact, ("event", event), ("subscription-state", state)])
        if listed:
            groups = sorted(listed.groups)
            write_parts(
                request,
                [
                    documents.user_affiliations(
                        listed.entity, listed.tuple_id, groups, listed.publication_id, True
                    )
                ],
            )
        self._endpoint.spawn(agent.send(request, dialog))
