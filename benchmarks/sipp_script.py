"""SIPp scripts for the messages that the suite's three clients and its observer send in one scenario."""

from mcptt_conformance.mcptt.structure import NAMESPACE

_SERVER = "<sip:mcptt@mcx.example>"
_SDP = "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=-\nc=IN IP4 127.0.0.1\nt=0 0\nm=audio [media_port] RTP/AVP 99\n"
_PIDF = '<presence entity="e"><affiliation group="sip:chat@mcx.example"/></presence>'
_FOR_EVER = "4294967295"


def _send(text: str) -> str:
    return f"<send><![CDATA[\n{text}\n]]></send>"


class _Party:
    """Writes one user's requests. The prefix before /// lets one SIPp call hold several Call-IDs."""

    def __init__(self, number: int) -> None:
        self._user, self._cseq, self._calls = f"client{number}", 0, 0

    def request(
        self,
        method: str,
        to: str = _SERVER,
        headers: str = "",
        parts: dict[str, str] | None = None,
        status: int = 200,
    ) -> str:
        self._cseq += method != "ACK"
        body = "".join(f"--b\nContent-Type: {kind}\n\n{content}\n" for kind, content in (parts or {}).items())
        typed, body = ("Content-Type: multipart/mixed;boundary=b\n", f"{body}--b--") if parts else ("", "")
        request = _send(
            f"{method} sip:mcptt@mcx.example SIP/2.0\nVia: SIP/2.0/UDP [local_ip]:[local_port];branch=[branch]\n"
            f"From: <sip:{self._user}@ims.example>;tag=[pid]\nTo: {to}\nCSeq: {self._cseq} {method}\n"
            f"Call-ID: {self._user}-{self._calls}///[call_id]\nContact: <sip:{self._user}@[local_ip]:[local_port]>\n"
            f"{headers}{typed}Content-Length: [len]\n\n{body}"
        )
        return request + (
            "" if method == "ACK" else f'<recv response="100" optional="true"/><recv response="{status}"/>'
        )

    def register(self, expires: str) -> str:
        return self.request("REGISTER", f"<sip:{self._user}@ims.example>", f"Expires: {expires}\n")

    def sign_on(self) -> str:
        return self.register("600") + self.request(
            "PUBLISH", headers=f"Event: poc-settings\nExpires: {_FOR_EVER}\n"
        )

    def affiliate(self, expires: str = _FOR_EVER) -> str:
        return self.request(
            "PUBLISH", headers=f"Event: presence\nExpires: {expires}\n", parts={"application/pidf+xml": _PIDF}
        )

    def invite(self, to: str = _SERVER, headers: str = "", status: int = 200, **flags: str) -> str:
        elements = "".join(
            f"<{name}-ind><mcpttBoolean>{value}</mcpttBoolean></{name}-ind>" for name, value in flags.items()
        )
        group = "<mcptt-request-uri><mcpttURI>sip:chat@mcx.example</mcpttURI></mcptt-request-uri>"
        info = f'<mcpttinfo xmlns="{NAMESPACE}"><mcptt-Params>{group}{elements}</mcptt-Params></mcpttinfo>'
        parts = {"application/sdp": _SDP, "application/vnd.3gpp.mcptt-info+xml": info}
        return self.request("INVITE", to, headers, parts, status) + self.request(
            "ACK", f"{_SERVER}[peer_tag_param]"
        )

    def probe(self, status: int) -> str:
        self._calls += 1
        steps = self.affiliate() + self.invite(headers="Resource-Priority: mcpttp.15\n", status=status)
        steps += self.request("BYE", f"{_SERVER}[peer_tag_param]") if status == 200 else ""
        return steps + self.affiliate("0")


def script(client: int) -> str:
    """Client 1 raises and cancels, and also plays the observer. Clients 2 and 3 are told of both."""
    user, observer, in_call = _Party(client), _Party(5), "[$server]"
    steps = user.sign_on() + user.affiliate()
    if client == 1:
        steps += observer.sign_on() + observer.probe(403)
    keep_tag = '<action><ereg regexp=".*" search_in="hdr" header="To:" assign_to="server"/></action>'
    steps += user.invite().replace('<recv response="200"/>', f'<recv response="200">{keep_tag}</recv>')
    if client == 1:
        steps += user.invite(in_call, emergency="true", alert="false") + observer.probe(200)
        steps += user.invite(in_call, emergency="false") + observer.probe(403) + observer.register("0")
    else:
        echoed = "".join(f"[last_{name}:]\n" for name in ("Via", "From", "To", "Call-ID", "CSeq"))
        accept = _send(
            f"SIP/2.0 200 OK\n{echoed}Content-Type: application/sdp\nContent-Length: [len]\n\n{_SDP}"
        )
        steps += '<nop><action><log message="joined"/></action></nop>'
        steps += f'<recv request="INVITE"/>{accept}<recv request="ACK"/>' * 2
    steps += user.request("BYE", in_call) + user.affiliate("0") + user.register("0")
    return f'<?xml version="1.0"?>\n<scenario name="cancel">{steps}</scenario>'
