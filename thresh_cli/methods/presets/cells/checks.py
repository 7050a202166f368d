"""Signs that a mask of `cells` is wrong, and the warnings that say so."""

from ....errors import Notice
from .outline import Outline

# Polarity is in doubt within these log odds.
EITHER_WAY = 1.0

SHADOWS = Notice(
    "dark-objects",
    "a few dark patches were taken for the shadows of dust or of a well's wall;"
    " if they are the objects, say --foreground dark",
)


def polarity(dark_odds: float) -> list[Notice]:
    if abs(dark_odds) > EITHER_WAY:
        return []
    message = (
        f"dark objects fit about as well as bright ones, and {'dark' if dark_odds > 0 else 'bright'}"
        " ones were taken; say --foreground dark or --foreground bright"
    )
    return [Notice("dark-objects", message)]


def dish(width: float, diameter: float) -> Notice:
    message = (
        f"a circle {width:.0f} pixels wide was taken for a dish, and only its floor was searched;"
        f" say {f'--diameter {diameter:.0f}' if diameter else 'the --diameter of what lies in it'}"
        f" to confirm that, or --diameter {width:.0f} if the circle is the object"
    )
    return Notice("dish", message)


def doubts(found: Outline, cut: bool) -> list[Notice]:
    return []
