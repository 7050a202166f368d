"""The subcommands `document` and `cells`."""

from .method_command import method, own

# fmt: off
method(
    "document",
    "Ink from paper, with no options.\n\n"
    "Choose it for scans, photos and screenshots of writing, with stains, shadows, show-through or"
    " dark borders. Ink comes out black, even if it is light on dark; --foreground bright or dark"
    " says which it is. --offset 20 keeps fainter marks, and --offset -20 drops more.",
    "scans/ -r -o pages/",
)
method(
    "cells",
    "Nuclei, particles and other blobs, found and counted.\n\n"
    "Choose it for objects of about one size, dim beside bright, in haze, tissue or noise. A small"
    " trained network finds them at any scale. Objects are white in the mask; say --foreground dark"
    " if they are dark in the image. --offset above 0 keeps less, and below 0 more.",
    "plate/ --channel 1 --separate --objects nuclei.csv",
    own("--diameter", type=float, metavar="N",
        help="The typical object's width in pixels. By default it is found for each image."),
)
# fmt: on
