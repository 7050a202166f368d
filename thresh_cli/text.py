"""Show users' text without letting it act: no escape codes, no broken lines, no stray bytes."""


def visible(text: str, keep: str = "") -> str:
    """Spell out control characters, other than those in `keep`, and bytes that are not UTF-8."""
    if text.isprintable():
        return text
    return "".join(char if char in keep else _spelled(char) for char in text)


def _spelled(char: str) -> str:
    code = ord(char)
    if 0xDC80 <= code <= 0xDCFF:
        return f"\\x{code - 0xDC00:02x}"
    # Wide and no-break spaces and the joiners are ordinary in names, and harmless.
    harmless = char.isprintable() or char in "\u00a0\u202f\u3000\u200c\u200d"
    return char if harmless else char.encode("unicode_escape").decode()


def figure(value: object) -> str:
    """A number for people: whole numbers in full, others to six digits."""
    if isinstance(value, list):
        return " ".join(map(figure, value))
    return "-" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
