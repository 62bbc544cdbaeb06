"""Finds the form on an identity server's page, and fills it in."""

from typing import NamedTuple

from lxml import etree


class LoginForm(NamedTuple):
    action: str
    hidden: dict[str, str]
    user_field: str
    password_field: str

    def filled(self, name: str, password: str) -> dict[str, str]:
        given = {self.user_field: name, self.password_field: password}
        return self.hidden | {key: value for key, value in given.items() if key}


def _read(form: etree._Element) -> LoginForm:
    inputs = [(each.get("type", "text").lower(), each) for each in form.iter("input") if each.get("name")]

    def first(*kinds: str) -> str:
        return next((each.get("name", "") for kind, each in inputs if kind in kinds), "")

    buttons = [
        each
        for each in form.iter("input", "button")
        if each.get("type", "submit" * (each.tag == "button")) == "submit"
    ]
    sent = [
        *(each for kind, each in inputs if kind == "hidden"),
        *(each for each in buttons[:1] if each.get("name")),
    ]
    hidden = {each.get("name", ""): each.get("value", "") for each in sent}
    return LoginForm(form.get("action", ""), hidden, first("text", "email"), first("password"))


def form_in(page: bytes) -> LoginForm | None:
    """The one that asks for a password; else for a name; else, as a consent does, for nothing."""
    root = etree.fromstring(page, etree.HTMLParser(no_network=True)) if page.strip() else None
    forms = (
        []
        if root is None
        else [_read(each) for each in root.iter("form") if each.get("method", "").lower() == "post"]
    )
    return min(forms, key=lambda each: (not each.password_field, not each.user_field), default=None)
