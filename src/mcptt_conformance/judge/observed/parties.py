"""Learns the users' identities, and finds the user and the direction of each request."""

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.observed.identities import Aliases, associated_in, is_anonymous, senders_of
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.mcptt.flows import MCPTT_TAG
from mcptt_conformance.mcptt.info import EMPTY
from mcptt_conformance.sip.fields import identity, parse_uri
from mcptt_conformance.sip.message import Message
from mcptt_conformance.trace.packet import Address


class Parties:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._mcptt_ids = dict(config.mcptt_ids)
        self._remote = config.partner_users | config.iwf_identities
        self._aliases = Aliases()
        self._registered_at: dict[Address, str] = {}
        self.gateways: dict[str, str] = {}
        """For each user behind another server or an IWF, the SIP identity of that server or IWF."""
        self.bound = set(config.mcptt_ids.values())
        """Users whose MCPTT ID is known. Any other user is named by a SIP identity."""
        self._kept_names: set[str] = set()
        self._first_named: dict[str, str] = {}

    def user(self, uri: str) -> str:
        """The MCPTT ID for a SIP identity, a contact or an MCPTT ID. It is empty for an unknown user."""
        if not uri:
            return ""
        key = identity(uri)
        return self._mcptt_ids.get(key) or self._mcptt_ids.get(self._aliases.main_of(key), "")

    def is_remote(self, user: str) -> bool:
        return user in self._remote

    def is_iwf(self, user: str) -> bool:
        """The traffic of an IWF looks like a partner server's, so an undeclared system counts as an IWF."""
        return user in self._remote and user not in self._config.partner_users

    def place(self, transaction: Transaction) -> None:
        """Sets `user`, `upstream` and `relayed` for a request that belongs to no known call."""
        self._place(transaction)
        user = transaction.user
        if user and user not in self.bound and transaction.method in ("INVITE", "MESSAGE"):
            self.keep_name(user)
            if not transaction.upstream:
                self._detect_gateway(transaction)

    def keep_name(self, user: str) -> None:
        """The user keeps this name in the trace, even if a later PUBLISH shows the MCPTT ID."""
        if user not in self.bound:
            self._kept_names.add(user)

    def _detect_gateway(self, transaction: Transaction) -> None:
        """If the trace has no affiliations, an address that gets requests for several users is a gateway."""
        named, group = identity(transaction.info.request_uri), identity(transaction.info.calling_group)
        if not named or not group or named == group:
            return
        if self._first_named.setdefault(transaction.user, named) == named:
            self._mcptt_ids.setdefault(named, transaction.user)
        else:
            transaction.user, transaction.relayed = self._learn(named), True
            self._remote.add(transaction.user)

    def _place(self, transaction: Transaction) -> None:
        message, info = transaction.message, transaction.info
        if transaction.method == "REGISTER":
            transaction.user = self._register(transaction)
        elif transaction.method in ("PUBLISH", "SUBSCRIBE"):
            self._place_service_request(transaction)
        elif recipient := self._recipient(transaction):
            transaction.user, transaction.upstream = recipient, False
            transaction.relayed = recipient in self._remote
        elif info.calling_group or info.is_receipt or "isfocus" in message.get("contact"):
            self._place_unknown_recipient(transaction)
        elif info.calling_user and (
            "p-asserted-identity" in message.headers or not self.user(self._sender(transaction))
        ):
            transaction.user = self.user(info.calling_user) or identity(info.calling_user)
            transaction.relayed = True
        elif self.user(info.request_uri) or transaction.method == "NOTIFY":
            self._place_unknown_recipient(transaction)
        else:
            sender = self._sender(transaction)
            # Only an MCPTT request proves that its sender is a user. An unknown BYE may be the server's.
            transaction.user = self.user(sender) if info is EMPTY else self._learn(sender)

    def _recipient(self, transaction: Transaction) -> str:
        message = transaction.message
        if (
            known := self.user(message.get("to"))
            or self.user(message.uri)
            or self.user(message.get("p-called-party-id"))
        ):
            return known
        # The request may go to the user's number or device, with a URI that is in no registration seen.
        named, addressee = self.user(transaction.info.request_uri), identity(message.get("to"))
        device = self._registered_at.get(transaction.packet.destination)
        is_direct = addressee.startswith(("tel:", "sip:+")) or (device and self.user(device) == named)
        if named and is_direct and named not in self._remote and transaction.info.calling_group:
            return named
        return ""

    def _sender(self, transaction: Transaction) -> str:
        """The SIP identity under which the trace knows the sender, or will know a new sender."""
        senders = senders_of(transaction.message)
        main = next((each for each in map(self._main_of, senders) if each in self._mcptt_ids), None)
        if main is None:
            first = senders[0]
            is_nameless = first != identity(transaction.message.get("from")) or first.startswith("tel:")
            contact = self._aliases.main_of(identity(transaction.message.get("contact")))
            main = contact if is_nameless and contact in self._mcptt_ids else first
            if is_anonymous(main):
                return self._registered_at.get(transaction.packet.source) or main
        if len(senders) > 1 and transaction.info is not EMPTY and not transaction.info.calling_user:
            self._aliases.join(main, senders)
        return main

    def _main_of(self, uri: str) -> str:
        return uri if uri in self._mcptt_ids else self._aliases.main_of(uri)

    def _learn(self, uri: str) -> str:
        return self.user(uri) or self._mcptt_ids.setdefault(identity(uri), identity(uri))

    def _register(self, transaction: Transaction) -> str:
        message = transaction.message
        registered = identity(message.get("to"))
        main = self._main_of(registered)
        main = main if main in self._mcptt_ids else registered
        # A third-party REGISTER has the core's own contact.
        own = identity(message.get("from")) == registered or MCPTT_TAG in message.get("contact")
        for contact in map(identity, message.items("contact") if own else ()):
            self._aliases.move(contact, main)
            if uri := parse_uri(contact):
                address = Address(uri.host, uri.port or 5060)
                # An address that several users share belongs to a gateway, and identifies no user.
                self._registered_at[address] = main if self._registered_at.get(address, main) == main else ""
        user = self._learn(main)
        self._associate(main, associated_in(message) if message.body else [])
        return user

    def on_registered(self, register: Transaction, response: Message) -> None:
        self._associate(identity(register.message.get("to")), associated_in(response))

    def _associate(self, registered: str, others: list[str]) -> None:
        """The registered identity may be temporary, and the profile may give another identity of the user."""
        main = self._main_of(registered)
        known = next((each for each in others if each != main and each in self._mcptt_ids), "")
        may_be_renamed = main not in self.bound and main not in self._kept_names
        if known and may_be_renamed and self._mcptt_ids.get(main) == main:
            self._mcptt_ids[main] = self._mcptt_ids[known]
        self._aliases.join(main, others)

    def _place_service_request(self, transaction: Transaction) -> None:
        info = transaction.info
        if info.calling_user:
            user = transaction.user = self._learn(info.calling_user)
            transaction.relayed = True
            if user not in self.bound or user in self._remote:
                self._remote.add(user)
                self.gateways[user] = identity(transaction.message.get("from"))
            return
        sender = self._sender(transaction)
        own_id = identity(info.request_uri) if transaction.method == "PUBLISH" else ""
        if own_id and sender in self._kept_names and own_id != sender:
            self._mcptt_ids[own_id] = sender
        elif own_id and sender not in self._config.mcptt_ids:
            self.bind(sender, own_id)
        transaction.user = self._learn(sender)

    def place_behind(self, user: str, gateway: str) -> None:
        """Only a live run knows in advance which users are behind an IWF."""
        self._remote.add(self._learn(user))
        self.gateways[user] = gateway

    def bind(self, sip_identity: str, mcptt_id: str) -> None:
        self._mcptt_ids[sip_identity] = self._mcptt_ids[mcptt_id] = mcptt_id
        self.bound.add(mcptt_id)

    def _place_unknown_recipient(self, transaction: Transaction) -> None:
        """For a request from the group's host whose To header names no known user."""
        addressee, named = identity(transaction.message.get("to")), self.user(transaction.info.request_uri)
        transaction.upstream = False
        if named or addressee in self.gateways.values():
            transaction.user, transaction.relayed = named, True
        else:
            transaction.user = self._learn(addressee)
