"""The likely code page of text that is not UTF-8."""

import re

from repsc.errors import RepscError

_WORD = re.compile(rb"[A-Za-z]{0,20}[\x80-\xff][A-Za-z\x80-\xff]{0,40}")


def guess_code_page(content: bytes) -> tuple[str, str]:
    """The code page, and a word of the text as it reads in it."""
    word = _WORD.search(content)
    if not word:
        raise RepscError("The text is not UTF-8.")
    return "cp1252", word[0].decode("cp1252", "replace")
