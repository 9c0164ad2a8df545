"""What users type, on its way back to them."""

import html


class Refusal(Exception):
    """Bad input or a missing tool. The message names the cause."""


def printable(text: str) -> str:
    """Spells out line breaks, control characters and bytes that were not UTF-8."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def in_html(text: str) -> str:
    return html.escape(printable(text))
