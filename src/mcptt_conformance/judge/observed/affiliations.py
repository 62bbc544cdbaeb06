"""Follows who is affiliated to which group (TS 24.379 9.2)."""

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.observed.groups import Group, Groups
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.mcptt import documents
from mcptt_conformance.mcptt.flows import Body
from mcptt_conformance.sip.fields import identity, main_value, parameters, split_address
from mcptt_conformance.sip.message import Message
from mcptt_conformance.sip.multipart import find_part


def listed_groups(message: Message, body: Body) -> set[str] | None:
    """The groups in a PUBLISH or NOTIFY of affiliations; None for any other message."""
    if message.method not in ("PUBLISH", "NOTIFY") or main_value(message.get("event")) != "presence":
        return None
    if message.method == "PUBLISH" and message.get("expires") == "0":
        return set()
    data = find_part(body.parts, documents.PIDF_TYPE)
    listed = documents.read_affiliations(data, message.method == "NOTIFY") if data else None
    return {identity(group) for group in listed.groups} if listed else None


def listed_in(transaction: Transaction) -> set[str] | None:
    _, message, body, groups = transaction.hops[0]
    return listed_groups(message, body) if groups is None else set(groups)


class Affiliations:
    def __init__(self, config: Config, groups: Groups) -> None:
        self._config = config
        self._groups = groups
        self._asked: dict[str, set[str]] = {}
        self._subscribed: set[str] = set()
        self._latest_notify: dict[str, tuple[str, int]] = {}

    def on_request(self, transaction: Transaction, listed: set[str]) -> None:
        user = transaction.user
        if transaction.method == "NOTIFY":
            self._notified(transaction, listed)
        elif transaction.relayed:
            group = self._groups[identity(transaction.info.request_uri)]
            if listed:
                group.on_request_to_affiliate(user)
            else:
                group.deaffiliate(user, transaction.packet)
        else:
            self._ask(transaction, listed)

    def on_success(self, transaction: Transaction) -> None:
        user, message = transaction.user, transaction.message
        if transaction.method == "REGISTER":
            contact = parameters(split_address(message.get("contact"))[1])
            if contact.get("expires", message.get("expires")) == "0":
                self._ask(transaction, set())
        elif transaction.method == "SUBSCRIBE" and main_value(message.get("event")) == "presence":
            (self._subscribed.discard if message.get("expires") == "0" else self._subscribed.add)(user)
        elif transaction.method == "PUBLISH" and (transaction.relayed or user not in self._subscribed):
            for group in listed_in(transaction) or ():
                self._on_receipt(transaction, self._groups[group])

    def _on_receipt(self, publish: Transaction, group: Group) -> None:
        """A 200 to a PUBLISH does not prove membership. The profile or the server must show the membership."""
        user = publish.user
        if user == self._config.outsider:
            group.unaffiliated.add(user)
        elif publish.relayed or user in self._config.names:
            group.affiliate(user)
        elif user not in group.affiliated:
            group.unconfirmed.add(user)

    @staticmethod
    def on_served(user: str, group: Group) -> None:
        """The server has treated the user as a member of the group."""
        if user in group.unconfirmed:
            group.affiliate(user)

    def implicitly(self, user: str, group: str) -> None:
        self._asked.setdefault(user, set()).add(group)
        self._groups[group].affiliate(user)

    def _ask(self, transaction: Transaction, groups: set[str]) -> None:
        user = transaction.user
        for group in self._asked.get(user, set()) - groups:
            self._groups[group].deaffiliate(user, transaction.packet)
        for group in groups:
            self._groups[group].on_request_to_affiliate(user)
        self._asked[user] = groups

    def _notified(self, transaction: Transaction, listed: set[str]) -> None:
        user, position = transaction.user, (transaction.message.call_id, transaction.message.cseq[0])
        latest = self._latest_notify.get(user)
        if latest and latest[0] == position[0] and latest[1] > position[1]:
            return
        self._latest_notify[user] = position
        for group in self._asked.get(user, set()) - listed:
            self._groups[group].affiliated.discard(user)
        for group in listed:
            if user not in self._groups[group].unaffiliated:
                self.implicitly(user, group)
