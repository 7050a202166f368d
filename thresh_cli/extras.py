"""How to add optional packages, for the way in which this thresh was installed."""

import os
import sys
from importlib.util import find_spec

from .text import command_text

# Those of the `formats` extra. Its own name means nothing to pipx's or uv's environments.
FORMATS = ("av", "nd2", "zarr")


def install_command(*packages: str) -> str:
    if os.path.exists(os.path.join(sys.prefix, "pipx_metadata.json")):
        return command_text(["pipx", "inject", "thresh-cli", *packages])
    if find_spec("pip"):
        return command_text([sys.executable, "-m", "pip", "install", *packages])
    # uv makes environments with no pip in them.
    return command_text(["uv", "pip", "install", "--python", sys.executable, *packages])
