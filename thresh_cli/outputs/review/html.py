"""Join the page's files and a run's data into one `index.html`."""

import json
from base64 import b64encode
from hashlib import sha256
from importlib.resources import files
from string import Template
from typing import Any

# In this order, as one script: browsers load no modules from a disk.
SCRIPTS = ("data.js", "paint.js", "grid.js", "viewer.js", "controls.js")


def index_html(data: dict[str, Any]) -> bytes:
    style = _read("style.css")
    script = "\n".join(['"use strict";', *map(_read, SCRIPTS)])
    policy = (
        f"default-src 'none'; img-src 'self' file: data:; style-src {_allowed(style)};"
        f" script-src {_allowed(script)}; base-uri 'none'; form-action 'none'"
    )
    # With no "<" in it, no text can end the element that holds it.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    page = Template(_read("index.html"))
    return page.substitute(policy=policy, style=style, script=script, data=text).encode()


def _read(name: str) -> str:
    return (files("thresh_cli.outputs.review") / "page" / name).read_text("utf-8")


def _allowed(source: str) -> str:
    return f"'sha256-{b64encode(sha256(source.encode()).digest()).decode()}'"
