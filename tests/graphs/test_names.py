import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from repsc.graphs.names import PackedNames, StoredGraphError, mapping_json

TEXT = st.text(st.sampled_from('a ,:"\\\n{}[]é') | st.characters(codec="utf-8"), max_size=6)
seeded = settings(derandomize=True, deadline=None, database=None)


@seeded
@given(st.lists(TEXT, unique=True), st.lists(TEXT | st.integers(-(2**63), 2**63 - 1), min_size=1), st.data())
def test_a_mapping_is_written_as_its_dict_would_be(names, values, data):
    chosen = [data.draw(st.integers(-1, len(values) - 1)) for _ in names]
    plain = orjson.dumps({name: values[choice] for name, choice in zip(names, chosen, strict=True) if choice >= 0})
    for given_names in (names, PackedNames(orjson.dumps(names), len(names))):
        assert mapping_json(given_names, values, np.array(chosen, np.int32)) == plain


@seeded
@given(st.lists(TEXT))
def test_packed_names_read_as_their_list(names):
    packed = PackedNames(orjson.dumps(names), len(names))
    assert (len(packed), list(packed), packed[1:], packed) == (len(names), names, names[1:], names)


@pytest.mark.parametrize(
    "text",
    [b'["a"]', b'["a","b","c"]', b'["a","b]', b'["a","\0"]', b'["a","\xff"]', b'["a","\\q"]', b'["a",7]', b"", b"{}"],
)
def test_names_that_would_spoil_a_mapping_are_refused_at_once(text):
    with pytest.raises(StoredGraphError, match="damaged"):
        PackedNames(text, 2)
