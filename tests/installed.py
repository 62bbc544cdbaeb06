"""Finds the third-party programs, and skips a test whose program is missing, cannot start or lacks a part."""

import os
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest

_PATH = os.pathsep.join([os.environ.get("PATH", ""), "/usr/sbin"])


class _Program(NamedTuple):
    package: str
    """Debian's name."""
    arguments: str
    sign: str
    """A pattern in what it prints for those arguments if it works. Some exit with an error even then."""


_PROGRAMS = {
    "baresip": _Program("baresip-core", "-h", r"baresip v\d"),
    "chromedriver": _Program("chromium-driver", "--version", r"ChromeDriver \d"),
    "chromium": _Program("chromium", "--version", r"Chrom\w+ \d"),
    "curl": _Program("curl, 7.84 or later", "--version", r"curl (7\.8[4-9]|[89]|\d\d)(?s:.*) https "),
    "dumpcap": _Program("wireshark-common", "-h", "Usage: dumpcap"),
    "editcap": _Program("wireshark-common", "-h", "Usage: editcap"),
    "freeDiameterd": _Program("freediameterd", "--version", "freeDiameter, version"),
    "git": _Program("git", "--version", "git version"),
    "kamailio": _Program("kamailio", "--atexit=no -v", "version: kamailio"),
    "mergecap": _Program("wireshark-common", "-h", "Usage: mergecap"),
    "osmo-auc-gen": _Program("libosmocore-utils", "-h", "MILENAGE"),
    "sipp": _Program("sip-tester", "-v", r"SIPp v\d"),
    "tshark": _Program("tshark, 4.0 or later", "--version", r"TShark \(Wireshark\) ([4-9]|\d\d)"),
    "xmlsec1": _Program("xmlsec1", "check-transforms aes128-gcm hmac-sha256", r'(?s)gcm" found.*256" found'),
}


def lacks(problem, package):
    pytest.skip(f"{problem}: install {package}")


@cache
def _examine(name):
    """Gives the path, what the program says of itself, and the problem if there is one."""
    path, known = shutil.which(name, path=_PATH), _PROGRAMS[name]
    if not path:
        return path, "", f"{name} is not installed"
    try:
        said = subprocess.run(
            [path, *known.arguments.split()],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            errors="replace",
            timeout=60,
        ).stdout
    except (OSError, subprocess.TimeoutExpired) as error:
        said = str(error)
    if re.search(known.sign, said):
        return path, said, ""
    return path, said, f"{path} cannot start or will not do ({' '.join(said.split())[:160]})"


def find(name, *features):
    """Gives the path. Each feature is a word with which the program lists a part that a build may lack."""
    path, said, problem = _examine(name)
    if problem:
        lacks(problem, _PROGRAMS[name].package)
    for feature in features:
        if not re.search(rf"(?<!without )(?<!-){feature}\b", " ".join(said.split())):
            lacks(f"{path} is built without {feature}", f"a full build of {_PROGRAMS[name].package}")
    return path


def path_without_broken(name, folder):
    """PATH, on which the program is either in order or absent. `folder` gets links to its neighbours."""
    places = os.environ.get("PATH", "").split(os.pathsep)
    for number, place in enumerate(places if _examine(name)[2] else []):
        if (Path(place) / name).exists():
            (links := folder / str(number)).mkdir()
            for each in Path(place).absolute().iterdir():
                if each.name != name:
                    (links / each.name).symlink_to(each)
            places[number] = str(links)
    return os.pathsep.join(places)
