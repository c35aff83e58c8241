"""Text from a file, or a file's name, made safe to show."""

import unicodedata


def printable(text: object, keeping: str = "") -> str:
    """The text with each control character spelled out, as in `\\x1b`."""
    return "".join(
        each
        if each.isprintable() or each in keeping or unicodedata.category(each) == "Zs"
        else ascii(each)[1:-1]
        for each in str(text)
    )
