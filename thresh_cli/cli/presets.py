"""The subcommands `document` and `cells`."""

from .method_command import method

# fmt: off
method(
    "document",
    "Ink from paper, with no options.\n\n"
    "Choose it for scans and photos of dark writing, with stains, shadows, bleed-through or"
    " dark borders. It finds its own scale from the stroke width. Ink is black.",
    "scans/ -r -o pages/",
)
method(
    "cells",
    "Bright objects on an uneven dark ground, with no options.\n\n"
    "Choose it for fluorescent nuclei and the like, dim beside bright, with hot pixels or a"
    " camera offset. Objects are white.",
    "'plate1/**/*.tif' --channel 1",
)
# fmt: on
