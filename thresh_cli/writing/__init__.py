"""Masks to files: PNG, TIFF and PDF, each written whole or not at all."""
