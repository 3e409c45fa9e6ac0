import gzip

import pytest
from arro3.core import Array, DataType, Table
from arro3.io import write_parquet

from repsc.errors import TooLargeError
from repsc.io import Limits
from tests.io.reading import assert_refused, edges_of, expected, groups_of, read, written
from tests.rosters.sheets import convert

TYPES = {str: DataType.string(), int: DataType.int64(), float: DataType.float64()}


def parquet(**columns):
    arrays = {name: Array(cells, TYPES[type(cells[0])]) for name, cells in columns.items()}
    return written(lambda file: write_parquet(Table.from_pydict(arrays), file, compression="snappy"))


EDGES = parquet(source=["#a", "b, c", "007"], target=[2**62, 7, 7], weight=[1.125, None, 3.0])


def test_parquet_is_a_table_of_edges():
    for content in (EDGES, gzip.compress(EDGES)):
        found = read(content)
        assert found.format == "parquet"
        assert edges_of(found.graph) == expected(("#a", 2**62, 1.125), ("b, c", 7, 1), ("007", 7, 3))


def test_its_titles_are_never_data():
    assert edges_of(read(parquet(x=["a", "b"], y=["b", "x"])).graph) == expected("ab", "bx")


def test_it_may_hold_groups_or_a_roster():
    content = parquet(Name=["Ada", "Ben", "Cai", "Dev"], Gender=["F", "M", None, "M"])
    assert groups_of(read(content, kind="groups").graph) == {"F": {"Ada"}, "M": {"Ben", "Dev"}}
    assert convert(content).roster.groups == {"Gender": {"F": ["Ada"], "M": ["Ben", "Dev"]}}


@pytest.mark.parametrize("content", [EDGES[:-20], EDGES[:8] + bytes(60) + EDGES[68:]], ids=["cut", "blanked"])
def test_a_damaged_file_is_refused(content):
    assert_refused(content, "Parquet file cannot be read")


def test_its_values_are_limited():
    assert_refused(EDGES, "values", error=TooLargeError, limits=Limits(max_values=5))
