"""A seeded sweep of pages, to count the words that a method loses.

It shares no drawing code and no font with the pages that `document` is trained on.
"""

from .benchmark import DEVELOPMENT, SET_ASIDE, run
from .drawing import draw_page
from .judge import dirt, lost_words
from .page import SweepPage

__all__ = ["DEVELOPMENT", "SET_ASIDE", "SweepPage", "dirt", "draw_page", "lost_words", "run"]
