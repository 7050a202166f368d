"""The subcommands of the methods that give each pixel a threshold from its window."""

from .command import Option
from .method_command import method, own


def _window(side: int) -> Option:
    return own("--window", type=int, default=side, metavar="K", help="The window's side; odd.")


def _k(default: float, text: str = "Larger gives less ink.") -> Option:
    return own("-k", "--k", type=float, default=default, help=text)


# fmt: off
method(
    "sauvola",
    "The classic local threshold for text.\n\n"
    "Choose it for unevenly lit pages when you want to set the window yourself (Sauvola and"
    " Pietikäinen, 2000). Strokes wider than the window come out hollow.",
    "page.jpg --window 51 --k 0.3",
    _window(25),
    _k(0.2),
)
method(
    "niblack",
    "Each window's mean, less a share of its deviation.\n\n"
    "Choose it where every window holds both object and ground (Niblack, 1986). It turns empty"
    " areas into noise, unless --offset moves the threshold away from them.",
    "fibres.png --k -0.2 --offset 5",
    _window(25),
    _k(0.2, "Positive for dark objects, negative for bright. Fiji has the other sign."),
)
method(
    "bernsen",
    "Midway between each window's darkest and brightest pixel.\n\n"
    "Choose it for crisp, clean objects under uneven light (Bernsen, 1986).",
    "print.png --window 51 --contrast 40",
    _window(31),
    own("--contrast", type=float, default=15.0, metavar="C",
        help="A window with a smaller range, in 255ths of full scale, is all one class."),
)
method(
    "phansalkar",
    "Sauvola's threshold for dim images.\n\n"
    "Choose it for stained nuclei, vessels or other objects of low contrast (Phansalkar, More,"
    " Sabale and Joshi, 2011).",
    "vessels.tif --window 51",
    _window(31),
    _k(0.25, "Larger gives more white."),
)
method(
    "wolf",
    "Sauvola's threshold, scaled to the image's own contrast.\n\n"
    "Choose it for faded or low-contrast text (Wolf and Jolion, 2004).",
    "faded.jpg --window 41",
    _window(25),
    _k(0.5),
)
# fmt: on
