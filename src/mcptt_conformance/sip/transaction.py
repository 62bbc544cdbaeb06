"""Client and server transactions (RFC 3261 17, RFC 6026). The caller supplies sending and timers."""

from collections.abc import Callable
from typing import Protocol

from mcptt_conformance.sip.message import Message

T2_OVER_T1 = 8
LIFETIME_OVER_T1 = 64

Send = Callable[[Message], None]


class Timer(Protocol):
    def cancel(self) -> None: ...


CallLater = Callable[[float, Callable[[], None]], Timer]


class Retransmitter:
    """Sends again after T1, 2*T1, 4*T1 and so on, for at most 64*T1."""

    def __init__(self, call_later: CallLater, t1: float) -> None:
        self._call_later = call_later
        self._t1 = t1
        self._timer: Timer | None = None

    def start(self, resend: Callable[[], None], capped: bool) -> None:
        def schedule(interval: int, elapsed: int) -> None:
            def fire() -> None:
                schedule(min(interval * 2, T2_OVER_T1) if capped else interval * 2, elapsed + interval)
                resend()

            if elapsed + interval < LIFETIME_OVER_T1:
                self._timer = self._call_later(interval * self._t1, fire)

        schedule(1, 0)

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()


def companion(invite: Message, method: str) -> Message:
    """The CANCEL of an INVITE (9.1), or the ACK of its refusal (17.1.1.3): both share its branch."""
    copied = ("via", "route", "max-forwards", "from", "to", "call-id")
    headers = {name: list(invite.headers[name]) for name in copied if name in invite.headers}
    return Message(method, invite.uri, headers={**headers, "cseq": [f"{invite.cseq[0]} {method}"]})


class ClientTransaction:
    def __init__(
        self, request: Message, send: Send, timers: Retransmitter, on_response: Callable[[Message], None]
    ) -> None:
        self.request = request
        self.final: Message | None = None
        self.proceeding = False
        self.repeat_ack: Callable[[], None] | None = None
        """Sends the ACK again. The dialog sets it for a 2xx, which it acknowledges itself (13.2.2.4)."""
        self._send = send
        self._timers = timers
        self._on_response = on_response

    def start(self, reliable: bool) -> None:
        if not reliable:
            self._timers.start(lambda: self._send(self.request), capped=self.request.method != "INVITE")
        self._send(self.request)

    def stop(self) -> None:
        self._timers.stop()

    def receive(self, response: Message) -> None:
        if self.final:
            if (
                response.succeeded
                and self.request.method == "INVITE"
                and response.to_tag != self.final.to_tag
            ):
                self._on_response(response)  # Another branch of a fork, which has a dialog of its own.
            elif response.status >= 200 and self.repeat_ack:
                self.repeat_ack()
            return
        self.proceeding = True
        invite = self.request.method == "INVITE"
        if invite or response.status >= 200:
            self._timers.stop()
        if response.status >= 200:
            self.final = response
        if invite and response.status >= 300:
            ack = companion(self.request, "ACK")
            ack.put("to", response.get("to"))
            self.repeat_ack = lambda: self._send(ack)
            self.repeat_ack()
        self._on_response(response)


class ServerTransaction:
    def __init__(self, request: Message, send: Send, timers: Retransmitter, reliable: bool) -> None:
        self.request = request
        self.latest: Message | None = None
        self.acknowledged = False
        self._send = send
        self._timers = timers
        self._reliable = reliable

    @property
    def answered(self) -> bool:
        return self.latest is not None and self.latest.status >= 200

    def respond(self, response: Message) -> None:
        if self.answered:
            return
        self.latest = response
        # 13.3.1.4: a 2xx to INVITE is repeated on every transport, as a later hop may be UDP.
        if self.request.method == "INVITE" and self.answered and (response.succeeded or not self._reliable):
            self._timers.start(self.repeat, capped=True)
        self._send(response)

    def repeat(self) -> None:
        if self.latest and not self.acknowledged:
            self._send(self.latest)

    def acknowledge(self) -> None:
        self.acknowledged = True
        self._timers.stop()

    def stop(self) -> None:
        self._timers.stop()
