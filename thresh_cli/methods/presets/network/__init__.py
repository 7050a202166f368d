"""A small U-Net in numpy, for the presets. `tools/training` makes its weights."""

from .unet import Network, load

__all__ = ["Network", "load"]
