"""What a token says of itself. Only its issuer and the server need trust that."""

from typing import Any


def claims_of(token: str) -> dict[str, Any]:
    """None for a token that is no JWT."""
    import jwt  # Late, as most runs have no token.

    try:
        return jwt.decode(token, options={"verify_signature": False})
    except jwt.PyJWTError:
        return {}


def expiry_of(token: str) -> float | None:
    expiry = claims_of(token).get("exp")
    return float(expiry) if isinstance(expiry, int | float) and 0 <= expiry < 2**36 else None
