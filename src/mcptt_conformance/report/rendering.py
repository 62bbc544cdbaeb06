"""Renders the HTML templates. Every page holds its own style and script, and may load nothing."""

import base64
import hashlib
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from mcptt_conformance import __version__
from mcptt_conformance.report.links import relative_link, slug
from mcptt_conformance.report.systems import protection_of, suite_of
from mcptt_conformance.report.text import counted, printable

_TEMPLATES = Path(__file__).with_name("templates")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    style, script = ((_TEMPLATES / name).read_text(encoding="utf-8") for name in ("style.css", "page.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    environment.globals.update(
        style=Markup(style), script=Markup(script), script_digest=digest, version=__version__
    )
    environment.filters.update(
        slug=slug, relative_link=relative_link, counted=counted, protection=protection_of, suite=suite_of
    )
    return environment


def render(template: str, **values: object) -> str:
    # Escaping deals with markup. Control characters are dealt with here, once, so that no field can be missed.
    return printable(_environment().get_template(template).render(values))
