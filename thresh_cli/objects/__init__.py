"""The objects in a mask: their count, their table and their label images."""
