"""The one way to open a file: it is unpacked within the limit, decoded and classified, or refused by its format."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import shutil
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from repsc.errors import RepscError, RepscWarning, quote, quote_some
from repsc.io.hints import WORKBOOKS, Hints
from repsc.io.limits import DEFAULT_LIMITS, Limits
from repsc.io.text import line_at, to_utf8

# How each text format begins. The first that matches counts, and any other text is a table.
_SIGNATURES = {
    "gexf": rb"(?s)(?:\s++|<\?[^>]*+>|<!--.*?-->|<!DOCTYPE[^>]*+>)*+<(\w+:)?gexf\b",
    # An id may begin with a bracket too, as {GUID}, [::1] and <http://...> do.
    "graphml": rb"(?i)\s*<(\?xml|!--|!DOCTYPE|(\w+:)?graphml|html)",
    # A comment or Markdown's fence above JSON is for the JSON reader to name.
    "json": rb"""\s*(?:(?:```|//|/\*)[^\r\n]*+\s*+)*+(\{\s*(["'}]|//|/\*|\Z)|\[\s*([\[{\]]|\Z))""",
    "mtx": rb"(?i)\s{0,100}%%? ?MatrixMarket",
    "gml": rb'(?s)(?:\s*+(?:(?i:creator|version)\s++(?:"[^"]*+"|[0-9.]++)\s*+)*+'
    rb"|.{0,4096}?[\r\n])graph\s*+\[(?:\s|node\b|directed\b)",
    "pajek": rb"(?is)(?:(?:\s++|[%#][^\r\n]*+)*+|.{0,4096}?[\r\n])\*vertices\s+[0-9]",
}
_UNREAD_BINARY = {
    rb"\x80[\x02-\x05]": "a Python pickle, which is refused. Save the graph as CSV or GraphML",
    rb"\x93NUMPY": "a NumPy array. Save it with scipy.sparse.save_npz, or as CSV",
    rb"ARROW1\0": "Arrow or Feather. Save it as Parquet or CSV",
    rb"\x89HDF|MATLAB \d": "HDF5 or MATLAB data. Save it as Matrix Market or CSV",
    rb"%PDF-|\x89PNG|\xff\xd8\xff|GIF8[79]a": "a document or a picture. Send the graph's data, as CSV for instance",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": "another kind of archive. Send one file, or gzip it",
}
_UNREAD_TEXT = {
    rb'^(strict\s+)?(di)?graph(\s+(\w+|"[^"]*"))?\s*\{': "DOT",
    rb"^p (edge|col|sp|max|min|tw) \d+ \d+": "DIMACS",
    rb"^nodedef>": "GDF",
    rb"^dl[\s,]+n\s*=": "UCINET DL",
}

_KUBECTL_HEAD_BYTES = 1 << 16
# Without these, the ASCII in UTF-16 and UTF-32 reads as it does in UTF-8.
_MARKS_AND_PADDING = codecs.BOM_UTF8 + codecs.BOM_UTF32_BE
_KUBECTL_JSON_START = re.compile(rb'[\s\[]*\{\s*"(apiVersion|kind|items|metadata|spec|status)"\s*:')
_KUBECTL_JSON_FIELD = re.compile(rb'"apiVersion"\s*:\s*"|"(containers|allocatable)"\s*:|"kind"\s*:\s*"(Node|Pod|)List"')
_KUBECTL_YAML = re.compile(
    rb"""(?:^|\r)[ \t-]{0,12}["']?apiVersion["']?[ \t]*:\s{1,4}["']?([\w.-]{1,253}/)?v\d""", re.MULTILINE
)
_KUBECTL_TABLE = re.compile(rb"\s*(NAMESPACE +)?NAME +(READY +STATUS +RESTARTS|STATUS +ROLES) +AGE\b")

_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_ZIP = b"PK\x03\x04"
_BINARY_TABLES = {"xls": b"\xd0\xcf\x11\xe0", "parquet": b"PAR1\x15"}
_ZIP_ENTRY = b"PK\x01\x02"
_MOST_ZIP_ENTRIES = 10_000
_MOST_LAYERS = 3
STEP = 1 << 22
_USUAL_RATIO = 20


@dataclass(frozen=True)
class OpenedFile:
    format: str  # as the content shows it, whatever the user says; csv stands for any text without a signature
    content: bytes  # unpacked, and UTF-8 if it is text
    warnings: list[RepscWarning] = field(default_factory=list)
    archive: zipfile.ZipFile | None = None  # the parts of a workbook or of an .npz file

    @property
    def is_workbook(self) -> bool:
        return self.format in WORKBOOKS

    @property
    def is_table(self) -> bool:
        return self.format == "csv" or self.is_workbook

    @property
    def is_kubectl_output(self) -> bool:
        return self.format.startswith("kubectl-")


def open_file(content: bytes, hints: Hints | None = None, limits: Limits = DEFAULT_LIMITS) -> OpenedFile:
    """Raises RepscError, and nothing else, whatever the bytes are."""
    hints = hints or Hints()
    limits.check_bytes(len(content))
    content = decompress(bytes(content), limits)
    archive = open_zip(content, limits)
    if found := container_format(content, archive):
        return OpenedFile(found, content, archive=archive)
    for signature, what in _UNREAD_BINARY.items():
        if re.match(signature, content, re.DOTALL):
            raise RepscError(f"The file is {what}.")
    if found := kubectl_format(content):
        try:  # without the decoder's warnings and errors, which quote the text
            return OpenedFile(found, to_utf8(content)[0])
        except RepscError:
            raise RepscError("The text encoding of kubectl's output is damaged. Save it again as UTF-8.") from None
    text, warnings = to_utf8(content, hints.encoding)
    found = next((name for name, signature in _SIGNATURES.items() if re.match(signature, text)), "csv")
    if (hints.format or found) not in ("json", "graphml", "gexf"):  # their parsers name what is wrong
        _refuse_unread_text(text, hints)
    return OpenedFile(found, text, warnings)


def kubectl_format(content: bytes) -> str | None:
    """Told before decoding and by the beginning alone, so that even a damaged dump's secrets are never quoted."""
    head = content[:_KUBECTL_HEAD_BYTES].translate(None, _MARKS_AND_PADDING)
    if head.lstrip().startswith((b"{", b"[")):
        is_dump = _KUBECTL_JSON_START.match(head) and _KUBECTL_JSON_FIELD.search(head)
        return "kubectl-json" if is_dump else None
    if _KUBECTL_TABLE.match(head):
        return "kubectl-table"
    return "kubectl-yaml" if _KUBECTL_YAML.search(head) else None


def _refuse_unread_text(text: bytes, hints: Hints) -> None:
    if (offset := text.find(b"\0")) >= 0:
        line = line_at(text, offset)
        raise RepscError(f"Line {line:,} has a zero byte, so the file is not text; or else set encoding.")
    for signature, name in _UNREAD_TEXT.items():
        if hints.format is None and re.search(signature, text[:4096], re.IGNORECASE | re.MULTILINE):
            raise RepscError(f"The file is in the {name} format, which is not read. Export it as GraphML or CSV.")


def decompress(content: bytes, limits: Limits) -> bytes:
    """The file inside gzip, bzip2, xz or a zip of one file. Workbooks and .npz files stay whole."""
    for _ in range(_MOST_LAYERS):
        with damage_refused("compressed file"):
            opener = next((opener for magic, opener in _STREAMS.items() if re.match(magic, content)), None)
            inner = _inflate(opener, content, limits) if opener else _only_member(content, limits)
        if inner is None:
            return content
        content = inner
    raise RepscError(f"The file is compressed {_MOST_LAYERS} times over; compress it once.")


def open_zip(content: bytes, limits: Limits) -> zipfile.ZipFile | None:
    """None if it is no zip file. A member never gives more than its declared size, so those are checked here."""
    if not content.startswith(_ZIP):
        return None
    if content.count(_ZIP_ENTRY) > _MOST_ZIP_ENTRIES:
        raise RepscError(f"The zip file has more than {_MOST_ZIP_ENTRIES:,} members; send the graph's file alone.")
    with damage_refused("zip file"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    limits.check_unpacked_bytes(sum(member.file_size for member in archive.infolist()))
    # With the other methods, zipfile inflates without bound before it looks at the size.
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in archive.infolist()):
        raise RepscError("The zip file uses an unusual method of compression; use deflate, or gzip.")
    return archive


def container_format(content: bytes, archive: zipfile.ZipFile | None) -> str | None:
    """The kind of workbook, or npz. None for text, and for a zip of other files."""
    if archive is None:
        return next((name for name, magic in _BINARY_TABLES.items() if content.startswith(magic)), None)
    names = archive.namelist()
    if "[Content_Types].xml" in names:
        return "xlsb" if "xl/workbook.bin" in names else "xlsx"
    if "mimetype" in names and "content.xml" in names:
        return "ods"
    return "npz" if names and all(name.endswith(".npy") for name in names) else None


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    """Asking for the declared size, not for all, is what bounds the inflating."""
    with archive.open(member) as stream:
        return stream.read(member.file_size + 1)


@contextmanager
def damage_refused(what: str) -> Iterator[None]:
    """Other people's parsers raise all manner of errors at damaged bytes."""
    try:
        yield
    except (RepscError, MemoryError):
        raise
    except Exception as error:
        reason = "it ends too early" if isinstance(error, EOFError) else quote(str(error), 120)
        raise RepscError(f"The {what} cannot be read: {reason}. Save it again, and check that it is whole.") from None


def _inflate(opener: Callable[[io.BytesIO], Any], content: bytes, limits: Limits) -> bytes:
    """What swells beyond the usual is only measured at first, so that a bomb costs no memory."""
    kept = io.BytesIO()
    size = 0
    with opener(io.BytesIO(content)) as stream:
        while piece := stream.read(STEP):
            size += len(piece)
            limits.check_unpacked_bytes(size)
            if size <= _USUAL_RATIO * len(content):
                kept.write(piece)
        if kept.tell() < size:
            stream.seek(kept.tell())
            shutil.copyfileobj(stream, kept, STEP)
    return kept.getvalue()


def _only_member(content: bytes, limits: Limits) -> bytes | None:
    archive = open_zip(content, limits)
    if archive is None or container_format(content, archive):
        return None
    # macOS adds hidden files of its own.
    members = [member for member in archive.infolist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", member.filename)]
    if len(members) != 1:
        names = quote_some([member.filename for member in members]) or "no file"
        raise RepscError(f"The zip file holds {names}. Send the graph's file alone, or a workbook as xlsx.")
    return read_member(archive, members[0])
