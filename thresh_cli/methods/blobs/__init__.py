"""Bright objects on an uneven dark ground, with every length taken from the image."""

from .find import find_cells

__all__ = ["find_cells"]
