"""Where the public test images are. They state no licence, so they are read in place."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "sample_images"
DATA = Path(os.environ.get("THRESH_DATA", ROOT.parent / "shared" / "data"))
