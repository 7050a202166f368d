"""JPEG XR in a process of its own: damage can crash jxrlib, and a batch on threads with it."""

import pickle
import subprocess
import sys
from contextlib import suppress

import numpy as np

from ..failures import corrupt

# A tile takes under a second, so a decoder that is still at it after two minutes is stuck.
SERVER = """
import faulthandler, pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
import imagecodecs
while True:
    data = pickle.load(sys.stdin.buffer)
    faulthandler.dump_traceback_later(120, exit=True)
    pixels = imagecodecs.jpegxr_decode(data)
    faulthandler.cancel_dump_traceback_later()
    pickle.dump(pixels, sys.stdout.buffer)
    sys.stdout.buffer.flush()
"""


class JpegXrDecoder:
    """The process starts when it is first needed, and ends at any error."""

    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None

    def decode(self, data: bytes) -> np.ndarray:
        messages: list[object] = [data]
        if not self.process:
            pipe, command = subprocess.PIPE, [sys.executable, "-P", "-c", SERVER]
            self.process = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
            )
            messages.insert(0, sys.path)
        assert self.process.stdin and self.process.stdout
        try:
            for message in messages:
                pickle.dump(message, self.process.stdin)
            self.process.stdin.flush()
            return pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError) as error:
            self.close()
            raise corrupt("CZI", "a JPEG XR tile does not decode") from error

    def close(self) -> None:
        if self.process:
            with suppress(OSError), self.process:
                self.process.kill()
        self.process = None
