"""Keeps users' text as text wherever it is shown."""


def printable(text: str) -> str:
    """The text with line breaks, terminal escapes and other control characters spelt out."""
    if text.isprintable():
        return text
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
