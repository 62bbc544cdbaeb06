"""Finds the request that another one continues, past a B2BUA or topology hiding that gave it a new Call-ID."""

from typing import TYPE_CHECKING

from mcptt_conformance.sip.fields import identity
from mcptt_conformance.sip.message import Message

if TYPE_CHECKING:
    from mcptt_conformance.judge.story.transactions import Seen, Transaction

_PASSING_SECONDS = 2.0
_MAX_REMEMBERED = 50_000
_MAX_ALIKE = 16

_Key = tuple[str, ...]


def _by_names(message: Message) -> _Key:
    """Hiding may change the domains and the sender, and leaves the addressee's own name."""
    return message.method, identity(message.headers["to"][0]).partition("@")[0]


class BackToBack:
    def __init__(self) -> None:
        self._recent: dict[_Key, list[Transaction]] = {}
        self._first_call_ids: dict[str, str] = {}
        """By the Call-ID of each leg of a paired dialog."""

    def _keys(self, message: Message) -> tuple[_Key, ...]:
        if dialog := self._first_call_ids.get(message.call_id):
            return (message.method, dialog, ""), _by_names(message)
        return (_by_names(message),)

    def add(self, transaction: "Transaction") -> None:
        if len(self._recent) > _MAX_REMEMBERED:
            self._recent.clear()
        for key in self._keys(transaction.message):
            alike = self._recent.setdefault(key, [])
            alike.append(transaction)
            while (
                len(alike) > _MAX_ALIKE or alike[0].packet.time < transaction.packet.time - _PASSING_SECONDS
            ):
                del alike[0]

    def continued_by(self, seen: "Seen") -> "Transaction | None":
        message = seen.message
        for key in self._keys(message):
            for earlier in self._recent.get(key, ()):
                if self._is_passed_on(earlier, seen) and (
                    len(key) == 3 or self._says_the_same(earlier, seen)
                ):
                    if message.method == "INVITE" and len(self._first_call_ids) < _MAX_REMEMBERED:
                        first = self._first_call_ids.setdefault(
                            earlier.message.call_id, earlier.message.call_id
                        )
                        self._first_call_ids[message.call_id] = first
                    return earlier
        return None

    @staticmethod
    def _is_passed_on(earlier: "Transaction", seen: "Seen") -> bool:
        before, after = earlier.hops[-1].packet, seen.packet
        if after.time > before.time + _PASSING_SECONDS or after.destination == before.source:
            return False
        if after.source == before.destination:
            return True
        # It may send from another port, or from its address on the other side.
        senders = {hop.packet.source.host for hop in earlier.hops}
        hosts = senders | {hop.packet.destination.host for hop in earlier.hops}
        return after.source.host not in senders and after.destination.host not in hosts

    @staticmethod
    def _says_the_same(earlier: "Transaction", seen: "Seen") -> bool:
        """An MCPTT server passes requests on too, but changes their mcptt-info or their addressee."""
        first, second = earlier.hops[-1], seen
        if first.body.info != second.body.info or earlier.in_dialog != bool(second.message.to_tag):
            return False
        senders = {identity(each.message.get("from")).partition("@")[0] for each in (first, second)}
        is_chained = second.packet.source.host == first.packet.destination.host
        return len(senders) == 1 or (is_chained and "sip:anonymous" in senders)
