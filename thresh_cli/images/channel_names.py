"""The words that `--channel` takes, apart from the code so that `--help` imports little."""

RGB_NAMES = ("red", "green", "blue")
CHANNEL_NAMES = (*RGB_NAMES, "alpha")
