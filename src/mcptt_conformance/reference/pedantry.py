"""What a pedantic peer objects to. It reads SDP and RTP by itself, so that it shares no mistake with the suite."""

import re

from mcptt_conformance.sip.message import Message

_MANDATORY = {
    "INVITE": ("contact", "allow", "supported", "session-expires", "recv-info"),
    "UPDATE": ("contact",),
    "SUBSCRIBE": ("contact", "event", "expires"),
    "PUBLISH": ("event", "expires"),
    "NOTIFY": ("contact", "event", "subscription-state"),
    "REGISTER": ("contact",),
    "PRACK": ("rack",),
    "REFER": ("contact", "refer-to"),
}
_MANDATORY_IN_200 = {
    "INVITE": ("contact", "allow"),
    "SUBSCRIBE": ("contact", "expires"),
    "PUBLISH": ("sip-etag",),
}
_ANSWERS_TO = {
    "sendonly": ("recvonly", "inactive"),
    "recvonly": ("sendonly", "inactive"),
    "inactive": ("inactive",),
}
_AMR_WB_BITS = (132, 177, 253, 285, 317, 365, 397, 461, 477)


def _sections(message: Message) -> list[str]:
    description = message.body.decode(errors="replace").partition("v=0\r\n")[2].partition("\r\n--")[0]
    return description.split("\r\nm=")[1:]


def _value(pattern: str, section: str) -> str:
    found = re.search(pattern, section)
    return found[1] if found else ""


def objection_to(message: Message, request: Message | None) -> str:
    """For a response, `request` is the one that it answers."""
    if request is None:
        needed = ["max-forwards", *_MANDATORY.get(message.method, ())]
        needed += ["content-disposition"] if "info-package" in message.headers else []
    else:
        needed = list(_MANDATORY_IN_200.get(request.method, ())) if message.succeeded else []
    for name in (*needed, *(["content-type"] if message.body else [])):
        if name not in message.headers:
            return f"no {name.title()} header"
    if not (message.branch.startswith("z9hG4bK") and message.from_tag):
        return "no branch of RFC 3261, or no From tag"
    if request and message.succeeded and request.method == "REGISTER":
        return (
            "" if all("expires=" in each for each in message.items("contact")) else "no expires on a Contact"
        )
    # In a MESSAGE a description announces a bearer, and negotiates nothing.
    problems = map(_of_description, [] if message.method == "MESSAGE" else _sections(message))
    if request and message.succeeded and (offered := _sections(request)):
        if len(offered) != len(answered := _sections(message)):
            return "the answer has other streams than the offer"
        return next(filter(None, (*problems, *map(_of_answer, offered, answered))), "")
    return next(filter(None, problems), "")


def _of_description(section: str) -> str:
    kind, port = section.split()[:2]
    needed = "\r\nb=AS:" if kind == "audio" else "mc_floor_ssrc="
    return f"no {needed.strip()} for the {kind} stream" if port != "0" and needed not in section else ""


def _of_answer(offer: str, answer: str) -> str:
    (kind, _, protocol, *formats), (own_kind, port, own_protocol, *chosen) = (
        each.partition("\r")[0].split() for each in (offer, answer)
    )
    direction, own_direction = (_value(r"a=(sendonly|recvonly|inactive)", each) for each in (offer, answer))
    priority, own_priority = (int(_value(r"mc_priority=(\d+)", each) or -1) for each in (offer, answer))
    aligned = [_value(rf"a=fmtp:{re.escape(chosen[0])} .*octet-align=(1)", each) for each in (offer, answer)]
    problems = {
        "another kind of stream, or a format that was not offered": (kind, protocol)
        != (own_kind, own_protocol)
        or not set(chosen) <= set(formats),
        "a direction that does not answer the offer's": own_direction
        not in _ANSWERS_TO.get(direction, [own_direction]),
        "SRTP with no key": "a=crypto" in offer and "a=crypto" not in answer,
        "a higher mc_priority than was offered": own_priority > priority,
        "another octet-align than was offered": aligned[0] != aligned[1],
    }
    return next(
        (f"the answer has {text}" for text, applies in problems.items() if applies and port != "0"), ""
    )


def is_right_speech(packet: bytes, attributes: tuple[str, ...], ssrc: int) -> bool:
    """Whether it is one AMR-WB frame, in a form that a stream's attributes allow."""
    text, payload_type, payload = "\n".join(attributes), packet[1] & 0x7F, packet[12:]
    if (
        f"rtpmap:{payload_type} AMR-WB/" not in text
        or int.from_bytes(packet[8:12]) != ssrc
        or len(payload) < 2
    ):
        return False
    parameters = _value(rf"fmtp:{payload_type} (.*)", text)
    is_aligned = "octet-align=1" in parameters
    mode = payload[1] >> 3 & 15 if is_aligned else int.from_bytes(payload[:2]) >> 7 & 15
    if str(mode) not in (_value(r"mode-set=([\d,]+)", parameters) or "0,1,2,3,4,5,6,7,8").split(","):
        return False
    return len(payload) == (_AMR_WB_BITS[mode] + (16 if is_aligned else 10) + 7) // 8
