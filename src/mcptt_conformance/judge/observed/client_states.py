"""Each client's expected state, from the messages that it sent and received (TS 24.379 6.2.8.1, annex G)."""

from mcptt_conformance.judge import procedures
from mcptt_conformance.judge.model.client import GROUP_MACHINE, INITIAL, ClientState, after
from mcptt_conformance.judge.observed.transactions import Transaction
from mcptt_conformance.mcptt import flows
from mcptt_conformance.mcptt.flows import State
from mcptt_conformance.trace.packet import ONE_FILE_ENDS, UNKNOWN, Address, Packet


def _asked_for(transaction: Transaction) -> str:
    if raised := flows.raised_state(transaction.info):
        return raised.value
    return f"{transaction.cancels.value} cancel" if transaction.cancels else ""


def cancel_notified(notification: Transaction, client_state: ClientState) -> State | None:
    """If both indicators are false, the emergency ends for a client that knows of an emergency."""
    if notification.cancels and notification.info.emergency is False and client_state["MEG"].value != 1:
        return State.EMERGENCY
    return notification.cancels


class ClientStates:
    def __init__(self, live: bool) -> None:
        self._live = live
        self._expected: dict[str, dict[str, ClientState]] = {}
        self._registrations: dict[str, str] = {}
        self._users_at: dict[Address, set[str]] = {}

    def of(self, user: str, group: str) -> ClientState:
        return self._expected.get(user, {}).get(group, INITIAL)

    def on_request(self, transaction: Transaction) -> None:
        user = transaction.user
        if transaction.method == "REGISTER":
            # A new Call-ID may mean a restart (RFC 3261 10.2.4). A live run knows about its own restarts.
            if not self._live and self._registrations.get(user) != transaction.message.call_id:
                self._registrations[user] = transaction.message.call_id
                self.forget(user)
        elif transaction.method == "BYE":
            self._apply(transaction, "call ended")
        elif transaction.upstream and transaction.method in ("INVITE", "MESSAGE") and _asked_for(transaction):
            self._apply(transaction, f"{_asked_for(transaction)} sent")
        elif transaction.upstream and transaction.method == "MESSAGE" and transaction.info.alert:
            self._apply(transaction, "alert sent")

    def forget(self, user: str) -> None:
        self._expected.pop(user, None)

    def on_gap(self, gap: Packet) -> None:
        """An unreadable message may have changed a client's state, so the expected state is forgotten."""
        if gap.source == UNKNOWN and gap.gap != ONE_FILE_ENDS:
            self._expected.clear()
        for address in (gap.source, gap.destination):
            for user in self._users_at.pop(address, ()):
                self.forget(user)

    def on_final(self, transaction: Transaction) -> None:
        """A notification counts only after the client's response, because the client's request may cross it."""
        asked = _asked_for(transaction)
        if transaction.upstream:
            self._on_answer(transaction, asked)
        elif not transaction.succeeded or transaction.info.is_receipt:
            return
        elif transaction.method == "INFO":
            if transaction.info.emergency:
                self._apply(transaction, "emergency told by INFO")
        elif asked:
            if cancelled := cancel_notified(transaction, self.of(transaction.user, transaction.group)):
                asked = f"{cancelled.value} cancel"
            is_late = not cancelled and (transaction.in_dialog or transaction.method == "MESSAGE")
            self._apply(transaction, f"{asked} told{' late' if is_late else ''}")
        elif transaction.method == "INVITE" and not transaction.in_dialog:
            # After an invitation with no indicator, the client's state is not known.
            self._expected.get(transaction.user, {}).pop(transaction.group, None)

    def _on_answer(self, transaction: Transaction, asked: str) -> None:
        partly = transaction.info_pending
        if asked:
            granted = transaction.succeeded and not (partly and asked == State.IMMINENT_PERIL.value)
            self._apply(transaction, f"{asked} {'accepted' if granted else 'refused'}")
            own_alert = transaction.info.alert is False and not transaction.info.originated_by
            if granted and own_alert and not partly and asked.endswith("cancel"):
                self._apply(transaction, "own alert cancelled")
        elif transaction.succeeded and transaction.method == "INVITE" and not transaction.in_dialog:
            in_peril = self.of(transaction.user, transaction.group)["MIG"].value == 2
            if in_peril:
                self._apply(transaction, "ordinary call accepted in MIG 2")

    def _apply(self, transaction: Transaction, event: str) -> None:
        groups = self._expected.setdefault(transaction.user, {})
        groups[transaction.group] = after(self.of(transaction.user, transaction.group), event)
        if transaction.cancels and event.endswith(("cancel told", "cancel accepted")):
            self._keep_other_groups(groups, transaction.group, transaction.cancels)
        own = transaction.packet.source if transaction.upstream else transaction.hops[-1].packet.destination
        self._users_at.setdefault(own, set()).add(transaction.user)

    @staticmethod
    def _keep_other_groups(groups: dict[str, ClientState], cancelled: str, state: State) -> None:
        """A cancel names one group. A client that ends another group's state has ignored the group ID."""
        machine, reason = GROUP_MACHINE[state], f"{procedures.procedure_for(state).request_flow}/group-id"
        for group, client_state in groups.items():
            held = client_state[machine]
            if group != cancelled and held.value == 2 and reason not in held.because:
                groups[group] = {**client_state, machine: held._replace(because=(*held.because, reason))}
