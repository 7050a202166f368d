"""Holding a mask against a truth, or an image against an approved one."""
