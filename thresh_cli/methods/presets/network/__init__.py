"""A small U-Net that computes in bytes, for the presets. `tools/training` makes its weights."""

from .portable import in_doubles
from .unet import Network, load

__all__ = ["Network", "in_doubles", "load"]
