"""How to add an optional package, for the way in which this thresh was installed."""

import os
import sys
from importlib.util import find_spec

from ..errors import ThreshError


def require_extra(wanted: object, option: str, module: str, package: str) -> None:
    if wanted and not find_spec(module):
        raise ThreshError("usage", f"{option} needs {package}; run `{_installer(package)}`")


def _installer(package: str) -> str:
    import shlex

    if os.path.exists(os.path.join(sys.prefix, "pipx_metadata.json")):
        return shlex.join(["pipx", "inject", "thresh-cli", package])
    if find_spec("pip"):
        return shlex.join([sys.executable, "-m", "pip", "install", package])
    # uv makes environments with no pip in them.
    return shlex.join(["uv", "pip", "install", "--python", sys.executable, package])
