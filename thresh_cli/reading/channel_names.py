"""The words that `--channel` takes, apart from the code so that `--help` imports little."""

RGB_NAMES = ("red", "green", "blue")
EXTREMES = ("min", "max")
STAINS = ("hematoxylin", "eosin", "dab")
# These have no meaning on a grey image.
COLOUR_ONLY = ("hue", "saturation", "value", "lab-a", "lab-b", "excess-green", *STAINS)
CHANNEL_NAMES = (*RGB_NAMES, "alpha", *COLOUR_ONLY, *EXTREMES)
