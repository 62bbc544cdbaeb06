"""Writes MCPTT traffic by hand, to put the judge in situations that a live run does not reach."""

import itertools

from mcptt_conformance.judge.config import Config
from mcptt_conformance.judge.offline.capture_judge import CaptureJudge
from mcptt_conformance.mcptt import documents, flows
from mcptt_conformance.mcptt.info import Info
from mcptt_conformance.sip.message import Message, parse, response_to
from mcptt_conformance.sip.multipart import write_parts
from mcptt_conformance.trace.packet import Address, Packet

SERVER, PROXY, PSI = Address("127.0.0.2", 5060), Address("127.0.0.3", 5060), "sip:mcptt@x.example"
NUMBERS = itertools.count(1)


def uri(name):
    return f"sip:{name}@x.example"


class Traffic:
    """Users are single letters, and each has its own address."""

    def __init__(self, group="fire", users="abc", time=0.0):
        self.packets, self.time, self.group, self.users = [], time, uri(group), users
        self._dialogs = {}

    def address(self, user):
        return Address(f"127.0.1.{ord(user)}", 5060)

    def emit(self, source, destination, payload, gap=""):
        self.time += 0.01
        self.packets.append(Packet(0, self.time, source, destination, "udp", payload, gap))

    def exchange(self, user, upstream, method, info=None, status=200, headers=(), parts=(), answer=None):
        ends = [self.address(user), SERVER][:: 1 if upstream else -1]
        dialog = self._dialogs.get(user) if method in ("INVITE", "BYE") else None
        call_id, number = dialog or f"call{next(NUMBERS)}", next(NUMBERS)
        names = [f"<{uri(user)}>;tag=u", f"<{uri(user) if method == 'REGISTER' else PSI}>;tag=s"][
            :: 1 if upstream else -1
        ]
        request = Message(method, PSI if upstream else uri(user))
        request.add([("via", f"SIP/2.0/UDP {ends[0]};branch=z9hG4bK{number}"), ("from", names[0]), *headers])
        request.add(
            [
                ("to", names[1] if dialog else names[1][:-6]),
                ("call-id", call_id),
                ("cseq", f"{number} {method}"),
            ]
        )
        write_parts(request, [*([flows.info_part(info)] if info else []), *parts])
        self.emit(*ends, request.encode())
        if status:
            response = response_to(request, status, names[1][-1])
            write_parts(response, [flows.info_part(answer)] if answer else [])
            self.emit(*ends[::-1], response.encode())
        if method == "INVITE" and status:
            self._dialogs[user] = call_id
            ack = Message("ACK", request.uri, headers={**response.headers, "cseq": [f"{number} ACK"]})
            self.emit(*ends, ack.encode())
        if method == "BYE":
            del self._dialogs[user]

    def sign_on(self):
        for user in self.users:
            self.exchange(user, True, "REGISTER")
            pidf = documents.user_affiliations(uri(user), "c", [self.group], "p")
            self.exchange(
                user,
                True,
                "PUBLISH",
                Info(request_uri=uri(user)),
                headers=[("event", "presence")],
                parts=[pidf],
            )
        return self

    def to_member(self, user, method="INVITE", status=200, **indicators):
        info = Info(
            request_uri=uri(user), calling_user=uri(self.users[0]), calling_group=self.group, **indicators
        )
        self.exchange(user, False, method, info, status, flows.asserted_by(PSI))

    def from_user(self, user, method="INVITE", status=200, headers=(), answer=None, **indicators):
        self.exchange(
            user, True, method, Info(request_uri=self.group, **indicators), status, headers, answer=answer
        )

    def emergency(self):
        self.from_user(self.users[0], emergency=True, alert=False)
        for user in self.users[1:]:
            self.to_member(user, emergency=True, alert=False)
        return self

    def cancel(self, told=None):
        self.from_user(self.users[0], emergency=False)
        for user in self.users[1:] if told is None else told:
            self.to_member(user, emergency=False)
        return self

    def hang_up(self, after=6):
        self.time += after
        for user in list(self._dialogs):
            self.exchange(user, True, "BYE")
        return self


def through_proxy(packets, change=lambda message: message):
    """Every message is seen twice. `change` alters a request on its second hop, or drops it with None."""
    hops = []
    for packet in packets:
        message = parse(packet.payload)
        outer = message.copy()
        outer.headers["via"].insert(0, f"SIP/2.0/UDP {PROXY};branch={message.branch}p")
        first, second = (message, change(outer)) if message.method else (outer, message)
        hops.append(packet._replace(destination=PROXY, payload=first.encode()))
        if second:
            hops.append(packet._replace(source=PROXY, time=packet.time + 0.001, payload=second.encode()))
    return hops


def judge(packets, facts=None):
    """Each finding with its role."""
    numbered = [
        packet._replace(frame=frame)
        for frame, packet in enumerate(sorted(packets, key=lambda each: each.time), 1)
    ]
    judgements = CaptureJudge(facts or Config()).judge(numbered, lambda: numbered[-1].time)
    return [(judgement.role, finding) for judgement in judgements for finding in judgement.findings]


def outcomes(findings, requirement, role="server"):
    return {
        finding.outcome
        for each, finding in findings
        if each == role and finding.requirement.endswith(requirement)
    }


def not_passed(findings):
    return [(role, finding) for role, finding in findings if finding.outcome != "pass"]
