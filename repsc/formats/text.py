"""Text in whatever encoding it was saved, as UTF-8."""

import codecs
import re

from repsc.errors import Notice, RepscError, quote
from repsc.formats.code_pages import guess_code_page

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_XML_DECLARATION = re.compile(rb"""\s*<\?xml\s[^>]{0,100}?encoding\s*=\s*["']([\w.-]{1,40})""")
_NOT_FOR_FILES = {"idna", "punycode", "unicode-escape", "raw-unicode-escape", "utf-7", "undefined"}
_STEP = 1 << 22


def to_utf8(content: bytes, encoding: str | None = None) -> tuple[bytes, list[Notice]]:
    """A byte-order mark decides, then `encoding`, then an XML declaration, then the bytes themselves."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    known = marked or encoding or _wide_encoding(content[:4096]) or _declared_encoding(content)
    notices = []
    if not known and not _is_utf8(content):
        known, example = guess_code_page(content)
        detail = f"The text is not UTF-8 and was read as {known}, which gives {quote(example)}."
        notices.append(Notice("guessed-encoding", f"{detail} If that is wrong, save it as UTF-8 or set encoding."))
    text = _transcode(content, known) if known else content
    # Tools that add a mark without looking leave two, and DOS ended a file with Ctrl-Z.
    return text.removeprefix(codecs.BOM_UTF8).removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0"), notices


def line_at(text: bytes, offset: int) -> int:
    return 1 + text.count(b"\n", 0, offset) + text.count(b"\r", 0, offset) - text.count(b"\r\n", 0, offset)


def _wide_encoding(head: bytes) -> str | None:
    """Without a mark, UTF-16 and UTF-32 show in the zero bytes of their separators."""
    zeros = [head[place::4].count(0) for place in range(4)]
    if sum(zeros) * 16 <= len(head):
        return None
    if min(zeros[2], zeros[3]) * 4 >= len(head) - 3:
        return "utf-32-le"
    if min(zeros[0], zeros[1]) * 4 >= len(head) - 3:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    return "utf-16-le" if odd > 4 * even else "utf-16-be" if even > 4 * odd else None


def _declared_encoding(content: bytes) -> str | None:
    """Editors that save XML anew leave its declaration alone, so it counts only where the text is not UTF-8."""
    declared = _XML_DECLARATION.match(content[:200])
    if not declared or declared[1].lower().startswith(b"utf") or _is_utf8(content):
        return None
    return declared[1].decode()


def _is_utf8(content: bytes) -> bool:
    if content.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(content), _STEP):
            decoder.decode(content[start : start + _STEP], start + _STEP >= len(content))
    except UnicodeDecodeError:
        return False
    return True


def _transcode(content: bytes, encoding: str) -> bytes:
    """In steps, since one wide character would make a string of the whole four times as large."""
    decoder = _decoder(encoding)
    pieces: list[bytes] = []
    for start in range(0, len(content), _STEP):
        try:
            pieces.append(decoder.decode(content[start : start + _STEP], start + _STEP >= len(content)).encode())
        except UnicodeDecodeError as error:
            before = b"".join(pieces) + error.object[: error.start].decode(encoding, "replace").encode()
            raise RepscError(
                f"Line {line_at(before, len(before)):,} has the bytes {error.object[error.start : error.end].hex(' ')}"
                f", which are not {encoding}. Save the file as UTF-8, or set encoding to the one it has."
            ) from None
        except UnicodeError:
            raise RepscError(f"The text is not {encoding}. Save it as UTF-8, or set encoding to its own.") from None
    return b"".join(pieces)


def _decoder(encoding: str) -> codecs.IncrementalDecoder:
    try:
        "".encode(encoding)  # refuses codecs that are not for text, such as zlib
        if codecs.lookup(encoding).name not in _NOT_FOR_FILES:
            return codecs.getincrementaldecoder(encoding)()
    except (LookupError, ValueError):
        pass
    raise RepscError(f"The encoding {quote(encoding)} is unknown; use a name such as utf-8, cp1252 or shift_jis.")
