"""A name in the profile, looked up at a resolver on loopback."""

import socket
import threading

import dns.message
import dns.rrset
import pytest

from mcptt_conformance.errors import InputError
from mcptt_conformance.net.names import locate
from tests.interop.stage import ONLY_REGISTER, Stage


@pytest.fixture
def resolver(keep, mock):
    zone = {
        ("core.example.", "NAPTR"): [
            '10 5 "s" "SIP+D2T" "" _sip._tcp.edge.example.',
            '20 5 "s" "SIP+D2T" "" _sip._tcp.nowhere.example.',
        ],
        ("_sip._tcp.edge.example.", "SRV"): ["20 0 9 spare.example.", f"10 0 {mock.port} main.example."],
        ("_sip._udp.core.example.", "SRV"): ["0 0 5070 spare.example."],
        ("main.example.", "A"): ["127.0.0.1"],
        ("spare.example.", "A"): ["127.0.0.2"],
        ("core.example.", "A"): ["127.0.0.3"],
    }
    server = keep(socket.socket(type=socket.SOCK_DGRAM))
    server.bind(("127.0.0.1", 0))

    def serve():
        while (received := server.recvfrom(512))[0]:
            response = dns.message.make_response(query := dns.message.from_wire(received[0]))
            name, kind = str(query.question[0].name), query.question[0].rdtype.name
            if records := zone.get((name, kind)):
                response.answer.append(dns.rrset.from_text_list(name, 60, "IN", kind, records))
            server.sendto(response.to_wire(), received[1])

    (thread := threading.Thread(target=serve)).start()
    yield f"127.0.0.1:{server.getsockname()[1]}"
    server.sendto(b"", server.getsockname())
    thread.join()


def test_naptr_and_srv_lead_to_the_core(keep, mock, resolver):
    keep(Stage("TCP://core.example", f"network.dns={resolver}", *ONLY_REGISTER)).sign_on()
    assert mock.take("REGISTER").transport == "tcp"


@pytest.mark.parametrize(
    ("written", "found"),
    [
        ("udp://core.example", ("udp", "127.0.0.2", 5070)),
        ("udp://core.example:5080", ("udp", "127.0.0.3", 5080)),
        ("tls://core.example", ("tls", "127.0.0.3", 5061)),
    ],
    ids=["SRV alone", "a port", "no SRV"],
)
def test_each_later_way(resolver, written, found):
    assert locate(written, "sut.address", resolver) == found


def test_a_name_with_no_address_is_an_error(resolver):
    with pytest.raises(InputError, match=r"sut\.address: cannot resolve absent\.example"):
        locate("udp://absent.example", "sut.address", resolver)
