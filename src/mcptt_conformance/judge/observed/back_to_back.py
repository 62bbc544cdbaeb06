"""Pairs the two sides of a request that got a new Call-ID from a B2BUA or from topology hiding."""

from typing import TYPE_CHECKING

from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Message

if TYPE_CHECKING:
    from mcptt_conformance.judge.observed.transactions import Seen, Transaction

_PASSING_SECONDS = 2.0
_MAX_REMEMBERED = 10_000
_MAX_ALIKE = 16

_Key = tuple[str, ...]


PAIRED_METHODS = frozenset({"INVITE", "MESSAGE", "INFO", "BYE", "REFER"})
"""It does no harm if a request with another method counts twice."""


def _by_names(seen: "Seen") -> _Key:
    """Topology hiding may change the domains and the sender, but keeps the user part of the To URI."""
    message, info = seen.message, seen.body.info
    addressee = identity(message.headers["to"][0])
    if info.request_uri or info.calling_group:
        return message.method, addressee.partition("@")[0], info.request_uri, info.calling_group
    return message.method, addressee


class BackToBack:
    def __init__(self) -> None:
        self._recent: dict[_Key, list[Transaction]] = {}
        self._first_call_ids: dict[str, str] = {}
        """For each Call-ID of a paired dialog, the Call-ID of the dialog's first side."""

    def _keys(self, seen: "Seen") -> tuple[_Key, ...]:
        if dialog := self._first_call_ids.get(seen.message.call_id):
            return (seen.message.method, dialog, ""), _by_names(seen)
        return (_by_names(seen),)

    def continued_by(self, new: "Transaction") -> "Transaction | None":
        """Returns the earlier request that `new` continues. If there is none, it remembers `new`."""
        seen, since = new.hops[0], new.packet.time - _PASSING_SECONDS
        if len(self._recent) > _MAX_REMEMBERED:
            self._recent.clear()
        lists = {key: self._recent.setdefault(key, []) for key in self._keys(seen)}
        for key, alike in lists.items():
            while alike and (len(alike) > _MAX_ALIKE or alike[0].packet.time < since):
                del alike[0]
            for earlier in alike:
                if self._is_passed_on(earlier, seen) and (
                    len(key) == 3 or self._says_the_same(earlier, seen)
                ):
                    self._pair_dialogs(earlier.message, seen.message)
                    return earlier
        for alike in lists.values():
            alike.append(new)
        return None

    def _pair_dialogs(self, first: Message, second: Message) -> None:
        if first.method == "INVITE" and len(self._first_call_ids) < _MAX_REMEMBERED:
            self._first_call_ids[second.call_id] = self._first_call_ids.setdefault(
                first.call_id, first.call_id
            )

    @staticmethod
    def _is_passed_on(earlier: "Transaction", seen: "Seen") -> bool:
        before, after = earlier.hops[-1].packet, seen.packet
        if after.source == before.source or after.destination == before.source:
            return False
        if after.source == before.destination:
            return True
        # A B2BUA may send from another port, or from its address in the other network.
        senders = {hop.packet.source.host for hop in earlier.hops}
        hosts = senders | {hop.packet.destination.host for hop in earlier.hops}
        return after.source.host not in senders and after.destination.host not in hosts

    @staticmethod
    def _says_the_same(earlier: "Transaction", seen: "Seen") -> bool:
        """An MCPTT server also forwards requests, but it changes their mcptt-info or their recipient."""
        first, second = earlier.hops[-1], seen
        if first.body.info != second.body.info or earlier.in_dialog != bool(second.message.to_tag):
            return False
        senders = {identity(each.message.get("from")).partition("@")[0] for each in (first, second)}
        is_chained = second.packet.source.host == first.packet.destination.host
        return len(senders) == 1 or (is_chained and "sip:anonymous" in senders)
