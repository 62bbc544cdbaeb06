"""The file in which a run leaves its keys for `check`."""

import json
from collections.abc import Iterable
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from mcptt_conformance.protection.keys import Key


class _Entry(BaseModel):
    model_config = ConfigDict(defer_build=True)
    id: Annotated[str, Field(pattern=r"^[0-9a-fA-F]{8}$")]
    key: Annotated[str, Field(pattern=r"^[0-9a-fA-F]{32}$")]
    mcptt_id: Annotated[str, Field(max_length=2000)] = ""
    rand: Annotated[str, Field(pattern=r"^([0-9a-fA-F]{2})*$")] = ""
    groups: tuple[str, ...] = ()


class _File(BaseModel):
    model_config = ConfigDict(defer_build=True)
    format: Literal[1]
    keys: list[_Entry]


def write(keys: Iterable[Key]) -> str:
    entries = [
        {
            "id": key.id.hex(),
            "key": key.secret.hex(),
            "mcptt_id": key.mcptt_id,
            "rand": key.rand.hex(),
            "groups": key.groups,
        }
        for key in dict.fromkeys(keys)
    ]
    return json.dumps({"format": 1, "keys": entries}, indent=1) + "\n"


def read(content: bytes | str) -> list[Key]:
    """Raises ValueError, which quotes nothing of the file."""
    try:
        entries = _File.model_validate(json.loads(content)).keys
    except ValidationError as error:
        place = ".".join(map(str, error.errors()[0]["loc"]))
        raise ValueError(
            f"not a key file of format 1, or a damaged one{f' at {place}' if place else ''}"
        ) from None
    except (ValueError, RecursionError):
        raise ValueError("not a key file, as it is not JSON") from None
    return [
        Key(bytes.fromhex(it.id), bytes.fromhex(it.key), it.mcptt_id, bytes.fromhex(it.rand), it.groups)
        for it in entries
    ]
