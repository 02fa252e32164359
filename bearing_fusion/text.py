"""Makes text from a log or a peer safe to show."""


def printable(text: str) -> str:
    """Spell out control characters, which could steer a terminal or forge a line of a log."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
