"""Names for the size of an array, and for a rectangle in one."""

Shape = tuple[int, ...]
Place = tuple[slice, ...]
