"""The likely Windows code page of text that is not UTF-8."""

import re
from itertools import islice, pairwise

from repsc.errors import RepscError, quote

_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]{0,20}+[\x80-\xff][@-~\x80-\xff]{0,60}")
_MOST_WORDS = 300
_LATIN_PAGES = ("cp1252", "cp1250")
_OTHER_PAGES = ("cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950")
_WITHIN_WORDS = "\u00a0\u00ad\u00b4\u00b7\u2013\u2014\u2018\u2019\u201c\u201d\u201e\u00ab\u00bb\u2026\u00b0\u00ae\u2122"
_LEAST_BYTES_TO_GUESS = 60


def guess_code_page(content: bytes) -> tuple[str, str]:
    """The code page, and a word of the text as it reads in it. Refuses where there is too little to go on."""
    words = list(dict.fromkeys(match[0] for match in islice(_WORD.finditer(content), 20 * _MOST_WORDS)))[:_MOST_WORDS]
    strange = [word for word in words if _decoded(word, "utf-8") is None]
    page = None if 2 * len(strange) <= len(words) else _latin_page(words) or _other_page(words)
    if page:
        return page, words[0].decode(page)
    try:
        content.decode()
    except UnicodeDecodeError as error:
        line = len(content[: error.start + 1].splitlines())
        found = content[max(error.start - 10, 0) : error.start + 10].decode(errors="backslashreplace")
    raise RepscError(
        f"Line {line:,} is not UTF-8, at {quote(found)}, and its encoding cannot be told. "
        "Save the file as UTF-8, or set encoding, for instance to cp1252, cp1251 or shift_jis."
    )


def _decoded(word: bytes, page: str) -> str | None:
    try:
        return word.decode(page)
    except UnicodeDecodeError:
        return None


def _latin_page(words: list[bytes]) -> str | None:
    """In Latin scripts, accented letters stand among plain ones. In the others, whole words are beyond ASCII."""
    dense = [word for word in words if re.search(rb"[\x80-\xff]{4}|^[\x80-\xff]{2,}$", word)]
    if 4 * len(dense) > len(words):
        return None
    faults = {page: sum(_oddness(_decoded(word, page)) for word in words) for page in _LATIN_PAGES}
    best = min(faults, key=faults.__getitem__)
    return best if 2 * faults[best] <= len(words) else None


def _oddness(word: str | None) -> int:
    """A symbol among letters, or a capital after a small letter, is a sign of the wrong code page."""
    if word is None:
        return _MOST_WORDS
    if not re.search("[A-Za-z]", word):
        return 0
    has_symbol = any(not (char.isascii() or char.isalpha() or char in _WITHIN_WORDS) for char in word)
    has_late_capital = any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word))
    return has_symbol or has_late_capital or "ƒ" in word


def _other_page(words: list[bytes]) -> str | None:
    from charset_normalizer import from_bytes  # slow to import, and seldom needed

    listed = b" ".join(words)
    if len(listed) < _LEAST_BYTES_TO_GUESS:
        return None
    best = from_bytes(listed, cp_isolation=list(_OTHER_PAGES)).best()
    return best.encoding if best else None
