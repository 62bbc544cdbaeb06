"""Why a frame that may hold signalling cannot be read, and what to do about it."""

Loss = str

SNAPPED = "a frame is cut by the capture's snap length; capture whole frames (tcpdump -s 0)"
FRAGMENTS_MISSING = "IP fragments are missing; filter by host, as a filter on ports drops all but the first"
SEGMENTS_MISSING = "TCP segments are missing; capture again, with a larger buffer (tcpdump -B)"
PARTIAL = "only part of a message on TCP was captured; start earlier, and stop later"
UNFRAMED = "a TCP stream holds bytes that are no whole message; look at the Content-Length before them"
TLS = "the traffic is encrypted with TLS; give its keys with --tls-keylog, or filter it out if it is no SIP"
ESP = "the traffic is encrypted with IPsec ESP; give its keys with --esp-keys"
TLS_KEYS_FAIL = "the traffic is encrypted with TLS, and no key opens it; the capture needs the handshake too"
ESP_KEYS_FAIL = "the traffic is encrypted with IPsec ESP, and no line of --esp-keys opens it"
SIGCOMP = "SIP is compressed with SigComp; switch that off for the test"
FILE_BROKEN = "a capture file cannot be read past this point; copy it again, or cut it there with editcap"


def needs_tshark(form: str, has_tshark: bool) -> Loss:
    if has_tshark:
        return (
            f"{form} is not read, by tshark either; capture in another form, or filter it out if it is no SIP"
        )
    return f"{form} is not read; install tshark, which would read it"


def unknown(form: str, has_tshark: bool) -> Loss:
    """Of a layer that has only a number."""
    advice = "capture in another form" if has_tshark else "install tshark, which may read it"
    return f"{form} may hold signalling, and is not read; {advice}, or filter it out if it is no SIP"
