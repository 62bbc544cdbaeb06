"""The suite as SIP core and server: takes REGISTER, PUBLISH and SUBSCRIBE in any order."""

import itertools
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from mcptt_conformance.mcptt import documents, flows, xcap
from mcptt_conformance.net.agent import Agent
from mcptt_conformance.net.endpoint import Endpoint, Incoming
from mcptt_conformance.peers.bindings import Bindings, granted_seconds
from mcptt_conformance.sip import digest, fields
from mcptt_conformance.sip.dialog import Dialog
from mcptt_conformance.sip.message import new_token
from mcptt_conformance.sip.multipart import Part, find_part, write_parts

if TYPE_CHECKING:
    from mcptt_conformance.services.hub import Hub

_MAX_SUBSCRIPTIONS, _MAX_PUBLICATIONS = 64, 10_000
_MAX_WRONG_ANSWERS, _MAX_CHALLENGES = 3, 10


class _Subscription(NamedTuple):
    dialog: Dialog
    agent: Agent
    event: str
    user: str
    until: float
    versions: Iterator[int]


class HostRegistrar:
    def __init__(
        self, endpoint: Endpoint, own_identity: str, credentials: digest.Credentials | None, party: str
    ) -> None:
        self.services: Hub | None = None
        self._party = party
        self.bindings = Bindings(endpoint.site)
        self.relayed: dict[str, set[str]] = {}
        """For each group, the users whom a partner server or an IWF has affiliated."""
        self.rejected = ""
        self._wrong_answers = self._challenges = 0
        self._endpoint = endpoint
        self._identity = own_identity
        self._gate = credentials and digest.Gate(credentials, endpoint.site.profile.network.digest)
        self._published: dict[str, documents.Affiliations] = {}
        self._entity_tags: dict[str, documents.Affiliations | None] = {}
        self._subscriptions: dict[str, _Subscription] = {}

    @property
    def has_given_up(self) -> bool:
        """Some clients answer each 401 at once, for ever."""
        return self._wrong_answers >= _MAX_WRONG_ANSWERS or self._challenges > _MAX_CHALLENGES

    def _challenge(self, incoming: Incoming, gate: digest.Gate) -> None:
        request, expected = incoming.request, gate.credentials.username
        secret = f"users.client1.{'aka' if gate.credentials.subscriber else 'password'}"
        self._challenges += 1
        if (answer := gate.answer_in(request)) and not gate.resynchronise(answer):
            self._wrong_answers += 1
            name = answer.get("username", "")[:100]
            self.rejected = (
                f"its digest response did not match {secret}"
                if name == expected
                else f"its digest name is {name!r}, and users.client1.username is {expected!r}"
            )
        if self.has_given_up:
            self.rejected = self.rejected or f"it does not answer the digest challenge ({secret})"
            incoming.respond(403)
            return
        realm = (fields.parse_uri(request.uri) or fields.Uri("", "mcptt", None, {})).host
        incoming.respond(401, [("www-authenticate", gate.challenge(realm))])

    def register(self, incoming: Incoming) -> None:
        request = incoming.request
        if self._gate and not self._gate.admits(request):
            self._challenge(incoming, self._gate)
            return
        self._wrong_answers = self._challenges = 0
        if not self._is_authorised(incoming):
            return
        user = fields.identity(request.get("to"))
        self.bindings.update(user, incoming)
        bound = self.bindings.of(user)
        expires = ("expires", str(bound[-1].seconds_left if bound else 0))
        contacts = [("contact", each.as_contact) for each in bound]
        incoming.respond(200, [*contacts, expires, ("p-associated-uri", f"<{user}>")])
        self._notify_all("reg", user)

    def _is_authorised(self, incoming: Incoming) -> bool:
        return self.services is None or self.services.admits(incoming, incoming.body.info.access_token)

    def publish(self, incoming: Incoming) -> None:
        if not self._is_authorised(incoming):
            return
        expires, info = incoming.request.get("expires") or flows.FOR_EVER, incoming.body.info
        earlier = incoming.request.get("sip-if-match")
        if earlier and earlier not in self._entity_tags:
            incoming.respond(412)
            return
        before = self._entity_tags.pop(earlier, None)
        listed = (
            documents.read_affiliations(find_part(incoming.body.parts, documents.PIDF_TYPE) or b"") or before
        )
        if len(self._entity_tags) > _MAX_PUBLICATIONS:
            del self._entity_tags[next(iter(self._entity_tags))]
        tag = new_token()
        self._entity_tags |= {} if expires == "0" else {tag: listed}
        incoming.respond(200, [("expires", expires), ("sip-etag", tag)])
        if listed is None:
            return
        if expires == "0":
            listed = listed._replace(groups=frozenset())
        if info.calling_user:
            users = self.relayed.setdefault(fields.identity(info.request_uri or listed.entity), set())
            (users.add if listed.groups else users.discard)(fields.identity(info.calling_user))
        sender = fields.identity(incoming.request.get("from"))
        self._published[sender] = listed
        self._notify_all("presence", sender)

    def subscribe(self, incoming: Incoming) -> None:
        request = incoming.request
        # The registration's state is the SIP core's to tell, which has no key.
        party = self._party if fields.main_value(request.get("event")) == "presence" else ""
        agent = Agent(self._endpoint, self._identity, incoming.reply_to, keeps_flow=True, party=party)
        if self.services and xcap.is_about_documents(request):
            self.services.subscribe(incoming, agent)
            return
        known = self._subscriptions.pop(request.call_id, None)
        if request.to_tag and not known:
            incoming.respond(481)
            return
        seconds = granted_seconds(request.get("expires"))
        incoming.respond(200, [agent.contact, ("expires", str(seconds))])
        subscription = _Subscription(
            known.dialog if known else Dialog.as_callee(request, incoming.tag),
            agent,
            request.get("event"),
            fields.identity(request.get("from")),
            time.monotonic() + seconds,
            known.versions if known else itertools.count(),
        )
        if seconds and len(self._subscriptions) < _MAX_SUBSCRIPTIONS:
            self._subscriptions[request.call_id] = subscription
        self._notify(subscription)

    def _notify_all(self, event: str, user: str) -> None:
        for each in self._subscriptions.values():
            if each.user == user and fields.main_value(each.event) == event:
                self._notify(each)

    def _state_for(self, subscription: _Subscription) -> list[Part]:
        event, user = fields.main_value(subscription.event), subscription.user
        if event == "reg":
            contacts = {each.uri: each.seconds_left for each in self.bindings.of(user)}
            return [documents.registration(user, contacts, next(subscription.versions))]
        if event == "presence" and (it := self._published.get(user)):
            return [
                documents.user_affiliations(
                    it.entity, it.tuple_id, sorted(it.groups), it.publication_id, True
                )
            ]
        return []

    def _notify(self, subscription: _Subscription) -> None:
        request, agent = subscription.dialog.request("NOTIFY"), subscription.agent
        seconds = round(subscription.until - time.monotonic())
        state = f"active;expires={seconds}" if seconds > 0 else "terminated"
        request.add([agent.contact, ("event", subscription.event), ("subscription-state", state)])
        write_parts(request, self._state_for(subscription))
        self._endpoint.spawn(agent.send(request, subscription.dialog))
