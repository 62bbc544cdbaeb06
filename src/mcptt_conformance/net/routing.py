"""Where a URI from a peer leads, as far as the profile allows."""

import ipaddress

from mcptt_conformance.net.site import Site
from mcptt_conformance.profile.values import Location
from mcptt_conformance.sip import fields


def location_of(text: str, usual: Location, site: Site, may_lack_port: bool = False) -> Location | None:
    """`usual` is the hop that would be used otherwise."""
    uri = fields.parse_uri(text)
    if uri is None or not (uri.port or may_lack_port) or not site.allows(uri.host):
        return None
    named = "tls" if text.lower().startswith("sips:") else uri.parameters.get("transport", "").lower()
    # A peer can neither take TLS away, nor ask for it of a profile that has not set it up.
    if (named == "tls") != (usual.transport == "tls"):
        return None
    # Connections are kept by address, and an IPv6 address has many spellings.
    host, port = str(ipaddress.ip_address(uri.host)), uri.port or (5061 if named == "tls" else 5060)
    return Location("tcp" if named == "tcp" else usual.transport, host, port)
