"""Say what a recipe finds, for someone who does not know the options."""

from ..recipe import Recipe

# What is low in a channel, and what is high.
ENDS = {
    "red": ("low in red", "high in red"),
    "green": ("low in green", "high in green"),
    "blue": ("low in blue", "high in blue"),
    "min": ("dark or strongly coloured", "pale"),
    "max": ("dark in every colour", "bright in any colour"),
    "hue": ("red to green in hue", "blue to purple in hue"),
    "saturation": ("grey or white", "strongly coloured"),
    "lab-a": ("greener", "redder"),
    "lab-b": ("bluer", "yellower"),
    "excess-green": ("more purple", "greener"),
    "hematoxylin": ("weak in blue stain", "stained blue"),
    "eosin": ("weak in pink stain", "stained pink"),
    "dab": ("weak in brown stain", "stained brown"),
}


def description(recipe: Recipe) -> str:
    view = recipe.view
    where = f" in channel {view.channel}" if isinstance(view.channel, int) else ""
    if recipe.name == "document":
        return f"Writing or lines{where}, in black"
    dark = recipe.invert or view.foreground == "dark"
    look = ENDS.get(str(view.channel), ("dark", "bright"))[not dark] + where
    if recipe.name == "cells":
        return f"Blobs{where}" if view.foreground == "auto" else f"Blobs that are {look}"
    text = f"What is {look}" + (f", up to {view.flatten} pixels wide" if view.flatten else "")
    if recipe.offset:
        text += ", with faint parts" if (recipe.offset > 0) == dark else ", without faint parts"
    return text
