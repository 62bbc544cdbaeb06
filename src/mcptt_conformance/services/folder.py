"""What must stay the same from run to run, as a handset remembers it: the test CA, and two master keys."""

import contextlib
import os
import secrets
import ssl
import tempfile
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import trustme
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from mcptt_conformance.errors import InputError
from mcptt_conformance.profile.model import Profile

CA_FILE, INITIAL_DOCUMENT_FILE = "ca.pem", "ue-init-config.xml"
_SEED_DIGITS = 64


def _new_ca() -> bytes:
    authority = trustme.CA(
        organization_name="mcptt-conformance", organization_unit_name="Test CA, for labs only"
    )
    return authority.cert_pem.bytes() + authority.private_key_pem.bytes()


def _new_signing_key() -> bytes:
    return rsa.generate_private_key(65537, 2048).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )


class Folder:
    def __init__(self, profile: Profile) -> None:
        self.path = profile.path(profile.services.folder)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            both = self._kept("ca.key", _new_ca)
            self._authority = trustme.CA.from_pem(both, both)
            key = serialization.load_pem_private_key(
                self._kept("tokens.key", _new_signing_key), None, unsafe_skip_rsa_key_validation=True
            )
            self.seed = self._kept("kms.key", lambda: secrets.token_hex(_SEED_DIGITS // 2).encode()).strip()
        except OSError as error:
            raise InputError(f"services.folder: {self.path}: {error.strerror}") from None
        except (ValueError, TypeError):
            key = None
        if not isinstance(key, rsa.RSAPrivateKey) or len(self.seed) < _SEED_DIGITS:
            raise InputError(
                f"services.folder: a key file in {self.path} is damaged; remove it to have a new one made"
            )
        self.signing_key: rsa.RSAPrivateKey = key
        self.publish(CA_FILE, self._authority.cert_pem.bytes())

    def publish(self, name: str, content: bytes) -> None:
        try:
            if not (file := self.path / name).exists() or file.read_bytes() != content:
                file.write_bytes(content)
        except OSError as error:
            raise InputError(f"services.folder: {self.path / name}: {error.strerror}") from None

    def server_context(self, hosts: list[str]) -> ssl.SSLContext:
        """Phones refuse a certificate that lasts much longer than a year."""
        now, context = datetime.now(UTC), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        lifetime = {"not_before": now - timedelta(days=2), "not_after": now + timedelta(days=360)}
        try:
            self._authority.issue_cert(*hosts, **lifetime).configure_cert(context)  # type: ignore[arg-type]
        except ValueError:
            raise InputError(f"services.host: no certificate can be made for {hosts[0]}") from None
        return context

    def _kept(self, name: str, make: Callable[[], bytes]) -> bytes:
        """Readable by its owner alone. Of two processes that make it at once, one wins."""
        file = self.path / name
        if not file.exists():
            with tempfile.NamedTemporaryFile(dir=self.path) as draft, contextlib.suppress(FileExistsError):
                draft.write(make())
                draft.flush()
                os.link(draft.name, file)
        return file.read_bytes()
