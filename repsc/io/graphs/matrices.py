"""Adjacency matrices: as tables, with or without labels, as Matrix Market files, and as SciPy's .npz files.

Matrix Market numbers the nodes from 1, and the others from 0. SciPy's reader of it is not used: it allocates what the
file declares, and cannot name a bad value.
"""

import io
import math
import re
import zipfile
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp
from numpy.lib import format as npy

from repsc.errors import RepscError, RepscWarning, quote, quote_some
from repsc.graphs.rows import starts_of
from repsc.io.builder import GraphBuilder, joined, numbered
from repsc.io.hints import Hints
from repsc.io.limits import Limits
from repsc.io.opening import damage_refused
from repsc.io.tables import column_names
from repsc.io.tables.cells import Cells, Dialect, Row, scan
from repsc.io.tables.numerals import Weights, is_number, read_counts, read_indices, read_numeral
from repsc.io.tables.sample import Sample, column_of, is_row_count
from repsc.io.tables.table import LONGEST_TITLE, Table

_BANNER = re.compile(rb"\s{0,100}%%? ?MatrixMarket([^\r\n]{0,200})", re.IGNORECASE)
_KINDS = re.compile(
    r"matrix (coordinate|array) (real|double|integer|unsigned-integer|pattern|complex) "
    r"(general|symmetric|skew-symmetric|hermitian)"
)
_PATTERN_ONLY = " To read only which entries there are, set columns to 1,2."


def read_if_matrix(sample: Sample, hints: Hints, limits: Limits) -> GraphBuilder | None:
    demanded = hints.format == "matrix"
    for index, row in enumerate(sample.rows[: min(LONGEST_TITLE, len(sample.rows) - 1)]):
        below = [other for other in sample.rows[index + 1 :] if not column_names.is_total(other.cells[0])]
        if hints.header is not False and (header := _labelled_header(sample, row, below, demanded)):
            labelled = Table(sample, sample.rows[:index], header, sample.rows[index + 1 :])
            return _read_matrix(labelled, hints, limits, has_row_labels=True)
        if len(row.cells) == sample.width and is_number(row.cells[-1]):
            break
    table = _find_unlabelled(sample, hints)
    return _read_matrix(table, hints, limits, has_row_labels=False) if table else None


def _column_labels(header: list[str], rows: list[Row]) -> list[str]:
    """Those after the corner, without any last columns of totals or remarks."""
    names = {_label_key(row.cells[0]) for row in rows if not column_names.is_total(row.cells[0])}
    stop = len(header)
    while stop > max(1, len(header) - 5) and _label_key(header[stop - 1]) not in names:
        cells = column_of(rows, stop - 1)
        if not column_names.is_total(header[stop - 1]) and (not cells or any(map(is_number, cells))):
            break
        stop -= 1
    return header[1:stop]


def _label_key(label: str) -> str:
    """Equal for a row and its column. R makes column names of 1 and a-b as X1 (or V1) and a.b."""
    return re.sub(r"^[xv](?=[0-9])", "", re.sub(r"\W", ".", label.casefold()))


def _labelled_header(sample: Sample, row: Row, below: list[Row], demanded: bool) -> Row | None:
    names = [other.cells[0] for other in below]
    if not below or len(set(names)) < len(names):
        return None
    corner = row.cells[0]
    width = max(len(other.cells) for other in below)
    header = ["", *row.cells] if width == len(row.cells) + 1 else row.cells  # R's write.table leaves the corner out
    labels = _column_labels(header, below)
    fewest_unasked = 3 if corner and is_number(row.cells[-1]) else 2
    fewest = 1 if demanded else fewest_unasked
    if len(labels) < max(fewest, len(names)) or width > len(header) or not _holds_numbers(below, len(labels)):
        return None
    is_full = all(len(other.cells) == len(header) for other in below)
    if is_number(header[0]) and not (is_full and is_row_count(labels)):
        return None  # any symmetric matrix has its first row down its side, labelled or not
    keys = set(map(_label_key, labels))
    matching = sum(_label_key(name) in keys for name in names)
    is_square = len(names) == len(labels) or not sample.is_whole
    if matching == len(names) and is_square:
        return Row(row.line, header)
    # With labels or rows amiss it can still plainly be a matrix, and then its reader names the fault.
    is_close = len(labels) > 3 and 2 * matching > len(names) > 2
    has_corner = not corner and len(labels) > 2 and (is_square or matching > 1) and not is_row_count(names)
    return Row(row.line, header) if _may_be_labels(labels) and (is_close or has_corner) else None


def _holds_numbers(rows: list[Row], count: int) -> bool:
    """Apart from a dash on the diagonal, or a slip."""
    rows = rows[:20]
    texts = (sum(not is_number(cell) for cell in column_of(rows, column + 1)) for column in range(min(count, 20)))
    return all(text <= max(1, len(rows) // 2) for text in texts)


def _find_unlabelled(sample: Sample, hints: Hints) -> Table | None:
    size = sample.width
    first = next((index for index, row in enumerate(sample.rows) if len(row.cells) == size), 0)
    rows = sample.rows[first:]
    is_known = sample.is_whole or len(rows) > size + 1  # the count, or at least that it is too large
    count = len(rows) if is_known else _count_lines(sample.text) - rows[0].line + 1
    has_header = count == size + 1 if hints.header is None else hints.header
    body = rows[1:] if has_header else rows
    is_square = count - has_header == size and all(all(map(is_number, row.cells[:50])) for row in body[:20])
    table = Table(sample, sample.rows[:first], rows[0] if has_header else None, body)
    if hints.format == "matrix":
        if not is_square:
            raise RepscError(
                f"The table is no adjacency matrix: line {rows[0].line:,} is {quote(rows[0].cells)}. It should be "
                "square and hold numbers, with the same labels above the columns as before the rows, or with none."
            )
        return table
    if not is_square or size < 3 or (has_header and not _may_be_labels(rows[0].cells)):
        return None
    if size <= 4 and not _is_hollow_and_symmetric(body):
        return None
    if size == 3:
        raise RepscError("These three rows could be edges with weights or a matrix. Set format to table or matrix.")
    return table


def _count_lines(text: bytes) -> int:
    end = len(text) - len(text[-4096:]) + len(text[-4096:].rstrip())
    return max(text.count(b"\n", 0, end), text.count(b"\r", 0, end)) + 1


def _may_be_labels(names: list[str]) -> bool:
    is_edge_header = column_names.named_ends(names) or any(map(column_names.is_sure_weight, names[:50]))
    return all(names) and len(set(names)) == len(names) and not is_edge_header


def _is_hollow_and_symmetric(rows: list[Row]) -> bool:
    if {len(row.cells) for row in rows} != {len(rows)}:
        return False
    values = np.array([[(read_numeral(cell) or (np.nan,))[0] for cell in row.cells] for row in rows])
    return bool((values == values.T).all() and np.isin(values.diagonal(), (0, 1)).all())


def _read_matrix(table: Table, hints: Hints, limits: Limits, *, has_row_labels: bool) -> GraphBuilder:
    """With row labels, the header begins with the corner above them."""
    header = table.header_row
    names = list(header.cells) if header else numbered(0, table.sample.width)
    if has_row_labels:
        names = _column_labels(names, table.body)
    by_name = {name: column for column, name in enumerate(names)}
    by_key = {_label_key(name): column for column, name in enumerate(names)}
    if header and (len(by_name) < len(names) or "" in by_name):
        raise RepscError(f"Line {header.line:,}, {quote(header.cells)}, should give each column its own label.")
    seen: set[int] = set()

    def place(label: str, line: int) -> int:
        """Matches a row to its column, so the two may stand in different orders."""
        column = by_name.get(label, by_key.get(_label_key(label), len(names))) if has_row_labels else len(seen)
        if column == len(names) or column in seen:
            raise RepscError(
                f"Line {line:,} begins with {quote(label)}, and no column of the matrix is left for it: rows and "
                "columns should have the same labels, each once. If this is a list of edges, set format to table."
            )
        seen.add(column)
        if has_row_labels:
            names[column] = label
        return column

    weights = Weights(hints.decimal, table.sample.dialect.delimiter)
    sources: list[np.ndarray] = []
    targets: list[np.ndarray] = []
    for cells in table.pieces():
        picks, owners, columns = cells.flat()
        labels = cells.strings(cells.column(0))
        starts = np.array(list(map(place, labels, cells.lines.tolist())), np.int32)[owners]
        ends = columns - has_row_labels
        wanted = (ends >= 0) & (ends < len(names))
        diagonal = np.flatnonzero(starts == ends)
        wanted[diagonal] = list(map(is_number, cells.strings(picks[diagonal])))
        kept = np.flatnonzero(wanted)[weights.add_nonzero(cells, picks[wanted])]
        sources.append(starts[kept])
        targets.append(ends[kept])
        limits.check_edges(sum(map(len, sources)))
    if missing := [name for column, name in enumerate(names) if column not in seen]:
        raise RepscError(f"The matrix has no row for {quote_some(missing)}; it should be square.")
    values, warnings = weights.finish()
    if not header:
        warnings.append(RepscWarning("numbered-nodes", "The matrix has no labels, so its nodes are numbered from 0."))
    elif has_row_labels:
        table.note_ignored(list(range(len(names) + 1)))
    warnings = table.warnings + warnings
    return GraphBuilder(names, joined(sources), joined(targets), values, warnings=warnings, is_matrix=True)


def read_matrix_market(text: bytes, hints: Hints, limits: Limits) -> GraphBuilder:
    layout, field, symmetry = _read_banner(text)
    weighted = field != "pattern" and len(hints.column_list) != 2
    if (weighted or layout == "array") and (field in ("complex", "pattern") or symmetry == "skew-symmetric"):
        remedy = _PATTERN_ONLY if layout == "coordinate" else ""
        raise RepscError(f"The matrix is {field} and {symmetry}, but weights are real numbers, 0 or more.{remedy}")
    if not (first_rows := Sample.of(text, Dialect(" ")).rows):
        raise RepscError("The Matrix Market file ends before the line that gives its size.")
    size, declared = _read_sizes(first_rows[0], layout, limits)
    rows = scan(text, Dialect(" "), below=first_rows[0].line)
    if layout == "array":
        builder = _read_array(rows, size, symmetry != "general", limits)
    else:
        builder = _read_coordinates(rows, size, declared, {"pattern": 2, "complex": 4}.get(field, 3), weighted)
    builder.is_matrix = symmetry == "general"
    return builder


def _read_banner(text: bytes) -> tuple[str, ...]:
    banner = _BANNER.match(text)
    if not (kinds := banner and _KINDS.match(" ".join(banner[1].decode(errors="replace").lower().split()))):
        first = text[:100].decode(errors="ignore").strip().splitlines()[:1]
        raise RepscError(
            f"The file begins with {quote(''.join(first))}, where Matrix Market has a line like "
            '"%%MatrixMarket matrix coordinate real general".'
        )
    return kinds.groups()


def _read_sizes(row: Row, layout: str, limits: Limits) -> tuple[int, int]:
    expected = ["rows", "columns", "entries"][: 2 if layout == "array" else 3]
    counts = read_counts(row)
    if not counts or len(counts) != len(expected):
        raise RepscError(f"Line {row.line:,} is {quote(' '.join(row.cells))}: it should count {', '.join(expected)}.")
    height, width, *entries = counts
    if height != width:
        raise RepscError(f"Line {row.line:,} declares {height:,} rows and {width:,} columns; a graph's are equal.")
    limits.check_nodes(height)
    limits.check_edges(sum(entries))
    return height, sum(entries)


def _read_coordinates(pieces: Iterator[Cells], size: int, declared: int, width: int, weighted: bool) -> GraphBuilder:
    sources: list[np.ndarray] = []
    targets: list[np.ndarray] = []
    weights = Weights(remedy=_PATTERN_ONLY)
    count = 0
    for cells in pieces:
        cells.check_widths(cells.widths() == width, f"{width} numbers")
        count += len(cells.lines)
        if count > declared:
            break
        sources.append(read_indices(cells, cells.column(0), size))
        targets.append(read_indices(cells, cells.column(1), size))
        if weighted:
            weights.add(cells, cells.column(2))
    _check_count(count, declared)
    values, warnings = weights.finish()
    return GraphBuilder(numbered(1, size), joined(sources), joined(targets), values, warnings=warnings)


def _read_array(pieces: Iterator[Cells], size: int, is_triangle: bool, limits: Limits) -> GraphBuilder:
    """Values run down each column, from the top or from the diagonal."""
    tops = np.arange(size) if is_triangle else np.zeros(size, np.int64)
    column_starts = starts_of(size - tops)
    entries: list[np.ndarray] = []
    weights = Weights()
    count = 0
    for cells in pieces:
        picks = cells.flat()[0]
        entries.append(count + np.flatnonzero(weights.add_nonzero(cells, picks)))
        limits.check_edges(sum(map(len, entries)))
        count += len(picks)
    _check_count(count, int(column_starts[-1]))
    positions = joined(entries, np.int64)
    columns = np.searchsorted(column_starts, positions, "right") - 1
    values, warnings = weights.finish()
    rows = positions - column_starts[columns] + tops[columns]
    return GraphBuilder(numbered(1, size), rows, columns, values, warnings=warnings)


def _check_count(count: int, declared: int) -> None:
    if count != declared:
        found = "more" if count > declared else f"only {count:,}; it may have been cut short"
        raise RepscError(f"The file declares {declared:,} entries but has {found}.")


def read_npz(content: bytes, archive: zipfile.ZipFile, limits: Limits) -> GraphBuilder:
    with damage_refused(".npz file"):
        for member in archive.infolist():
            _check_array(archive, member, limits)
        if not {"format.npy", "shape.npy", "data.npy"} <= set(archive.namelist()):
            raise RepscError(
                f"The .npz file holds {quote_some(archive.namelist())}, which is no sparse matrix. "
                "Save it with scipy.sparse.save_npz."
            )
        with archive.open("shape.npy") as stream:
            shape = npy.read_array(stream, allow_pickle=False).ravel()[:3].tolist()
        if len(shape) != 2 or shape[0] != shape[1]:
            raise RepscError(f"The matrix has the shape {quote(shape)}; that of a graph is square.")
        limits.check_nodes(shape[0])
        matrix = sp.load_npz(io.BytesIO(content))
        if matrix.format in ("csr", "csc", "bsr"):
            matrix.check_format(full_check=True)
            # SciPy's compiled routines trust the indices, and its check passes over a matrix that claims to be empty.
            if (matrix.indptr[1:] < matrix.indptr[:-1]).any():
                raise RepscError("The .npz file is damaged: its index pointers decrease.")
        entries = matrix.tocoo()
    if entries.dtype.kind not in "biuf":
        raise RepscError(f"The matrix holds {entries.dtype} values, but weights are real numbers, 0 or more.")
    weights = entries.data.astype(np.float64)
    return GraphBuilder(numbered(0, entries.shape[0]), entries.row, entries.col, weights, is_matrix=True)


def _check_array(archive: zipfile.ZipFile, member: zipfile.ZipInfo, limits: Limits) -> None:
    """NumPy allocates what a header declares before it reads anything."""
    with archive.open(member) as stream:
        read_header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(io.BytesIO(stream.read(1 << 14)))
    name = quote(member.filename)
    count = math.prod(shape)
    if dtype.hasobject:
        raise RepscError(f"{name} is a pickled array, which is refused. Save the matrix with scipy.sparse.save_npz.")
    if member.filename == "data.npy":
        limits.check_edges(count)
    if not 0 <= count * max(dtype.itemsize, 1) <= member.file_size:
        raise RepscError(f"{name} declares {count:,} values but has only {member.file_size:,} bytes.")
