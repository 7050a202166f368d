"""Make the presets' weights: `python -m tools.training [document] [cells]`. It needs PyTorch."""

import importlib
import sys

PRESETS = ("document", "cells")

if __name__ == "__main__":
    names = sys.argv[1:] or PRESETS
    if not set(names) <= set(PRESETS):
        sys.exit(__doc__)
    for name in names:
        importlib.import_module(f"tools.training.{name}").main()
