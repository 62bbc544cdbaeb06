"""Reads a profile from TOML, applies `--set`, and turns every mistake into a message that names the key."""

import codecs
import difflib
import tomllib
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from mcptt_conformance.errors import InputError
from mcptt_conformance.home import FIXTURES
from mcptt_conformance.profile.model import Profile

Table = dict[str, Any]
MAX_PROFILE_BYTES = 1_000_000

# UTF-32 first: its little-endian mark starts like UTF-16's.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_table(path: Path) -> Table:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_PROFILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > MAX_PROFILE_BYTES:
        raise InputError(f"{path}: larger than {MAX_PROFILE_BYTES} bytes, so it is no profile")
    text = _decode(data, path).replace("\r\n", "\n").replace("\r", "\n")
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        where = str(error).replace("at end of document", f"at line {len(text.splitlines())}, the end")
        hint = "; it holds typographic quotes or spaces" if set(text) & set("\u201c\u201d\u00a0") else ""
        raise InputError(f"{path}: not valid TOML: {where}{hint}") from None
    folder = table.get("folder", "")
    return {**table, "folder": str(path.resolve().parent / folder) if isinstance(folder, str) else folder}


def _decode(data: bytes, path: Path) -> str:
    unmarked = "utf-16-le" if data[1:2] == b"\0" else "utf-16-be" if data[:1] == b"\0" else "utf-8-sig"
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), unmarked)
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}: line {line} holds the byte 0x{data[error.start]:02X}, which is not valid in this "
            "encoding. If the file was saved in a Windows code page, save it as UTF-8"
        ) from None


def merged(base: Table, overlay: Table) -> Table:
    result = dict(base)
    for key, value in overlay.items():
        both_tables = isinstance(value, dict) and isinstance(base.get(key), dict)
        result[key] = merged(base[key], value) if both_tables else value
    return result


def with_settings(table: Table, settings: Iterable[str]) -> Table:
    """Applies KEY=VALUE pairs. A value is TOML, or plain text where the key takes text."""
    for setting in settings:
        key, equals, text = setting.partition("=")
        names = key.strip().split(".")
        if not equals or not all(names):
            raise InputError(f"--set {setting}: must look like timeouts.response=10")
        value: Any
        try:
            value = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            value = text
        section = _section_at(names[:-1])
        field = section.model_fields.get(names[-1]) if section else None
        if field and field.annotation is str and not isinstance(value, str):
            value = text
        for name in reversed(names):
            value = {name: value}
        table = merged(table, value)
    return table


@cache
def _defaults() -> Table:
    return tomllib.loads((FIXTURES / "profiles" / "defaults.toml").read_text(encoding="utf-8"))


def with_defaults(table: Table) -> Table:
    """A user who has only one of the two identities has the same for both, not a default for the other."""
    users = table.get("users")
    if isinstance(users, dict):
        table = {**table, "users": {name: _with_both_identities(user) for name, user in users.items()}}
    return merged(_defaults(), table)


def _with_both_identities(user: Any) -> Any:
    given = isinstance(user, dict) and (user.get("sip") or user.get("mcptt_id"))
    return {"sip": given, "mcptt_id": given, **user} if given else user


def validate(table: Table, source: str) -> Profile:
    version = table.get("format")
    if isinstance(version, int) and version > 1:
        raise InputError(
            f"{source}: format {version} is newer than this version reads (1); upgrade the suite"
        )
    try:
        profile = Profile.model_validate(with_defaults(table))
    except ValidationError as error:
        problems = [_explain(detail) for detail in error.errors()]
    else:
        problems = list(_shared_identities(profile))
        if not problems:
            return profile
    raise InputError(*(f"{source}: {problem}" for problem in problems))


def _shared_identities(profile: Profile) -> Iterator[str]:
    owners: dict[str, str] = {}
    for name, user in profile.named_users().items():
        for key, value in (("sip", user.sip), ("mcptt_id", user.mcptt_id)):
            if owners.setdefault(value, name) != name:
                yield f"users.{name}.{key}: {value} already belongs to users.{owners[value]}"


def _section_at(names: Iterable[str | int]) -> type[BaseModel] | None:
    section: type[BaseModel] | None = Profile
    for name in names:
        if section and isinstance(name, str):
            field = section.model_fields.get(name)
            types = (field.annotation, *get_args(field.annotation)) if field else ()
            section = next(
                (each for each in types if isinstance(each, type) and issubclass(each, BaseModel)), None
            )
    return section


def _keys(section: type[BaseModel] | None) -> list[str]:
    return [field.alias or name for name, field in section.model_fields.items()] if section else []


def _explain(detail: ErrorDetails) -> str:
    *parents, last = detail["loc"]
    key = "".join(f"[{name}]" if isinstance(name, int) else f".{name}" for name in detail["loc"])[1:]
    if detail["type"] == "missing":
        return f"{key}: is missing" + (" (write format = 1 on the first line)" if key == "format" else "")
    if detail["type"] != "extra_forbidden":
        return f"{key}: {detail['msg'].removeprefix('Value error, ').replace('Input should', 'must')}"
    known = _keys(_section_at(parents))
    elsewhere = [f"{name}.{last}" for name in Profile.model_fields if last in _keys(_section_at([name]))]
    if nearest := elsewhere or difflib.get_close_matches(str(last), known, n=1):
        return f"{key}: unknown key; did you mean {nearest[0]}?"
    return f"{key}: unknown key; the keys here are {', '.join(known)}"
