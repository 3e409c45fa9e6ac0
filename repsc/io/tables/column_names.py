"""What the names in a header say of their columns: ends of edges, weights, nodes, groups, parts of a name."""

import re
from collections import defaultdict

from repsc.io import lexicon
from repsc.io.lexicon import fold
from repsc.io.tables.titles import is_about_others

_MOST_NAMES = 200
_QUALIFIERS = (lexicon.ID, lexicon.NODE, lexicon.NAME, lexicon.MEMBER | lexicon.ADDRESS)
_ANY_QUALIFIER = frozenset().union(*_QUALIFIERS)
_OF_EDGES = lexicon.SOURCE | lexicon.TARGET | lexicon.WEIGHT | lexicon.AMOUNT | lexicon.NOT_AN_END
_ANY = _OF_EDGES | _ANY_QUALIFIER | lexicon.GROUP | lexicon.ATTRIBUTE | lexicon.NOTE
_RUN_TOGETHER = re.compile(r"(from|to|source|target|src|dst|node|vertex|user|group)(node|vertex)?(id|name)?")
_NUMBERED = re.compile(r"(.*?)[\W_]*([0-3]|(?<=[\W_])[abijuvxy]|(?<![A-Z])[AB])(?:[\W_]*(?i:id|name))?")


def words_of(name: str) -> list[str]:
    """FromNodeId, from_node_id and FROMNODEID all give from, node and id."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:80])
    words: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", fold(spaced)):
        parts = _RUN_TOGETHER.fullmatch(word)
        words += filter(None, parts.groups()) if parts else [word]
    return words


def named_ends(names: list[str]) -> tuple[int, int] | None:
    """The columns whose names make them the two ends of an edge."""
    words = [words_of(name) for name in names[:_MOST_NAMES]]
    sources, targets = _best_named(words, lexicon.SOURCE), _best_named(words, lexicon.TARGET)
    if sources and targets and sources[0] != targets[0]:
        return sources[0], targets[0]
    return _numbered_ends(names[:_MOST_NAMES]) or _paired_ends(words[:3])


def _numbered_ends(names: list[str]) -> tuple[int, int] | None:
    """Two columns named alike, such as node_1 and node_2 or geneA and geneB, but not the start of V1, V2, V3."""
    families = defaultdict(list)
    for column, name in enumerate(names):
        match = _NUMBERED.fullmatch(name[:80])
        if match and not _has(match[1], lexicon.WEIGHT | lexicon.AMOUNT | lexicon.NOT_AN_END):
            families[fold(match[1])].append(column)
    pairs = [(not _is(stem, _ANY_QUALIFIER), *found) for stem, found in families.items() if stem and len(found) == 2]
    return (min(pairs)[1], min(pairs)[2]) if pairs else None


def _paired_ends(words: list[list[str]]) -> tuple[int, int] | None:
    """Words like start and end mean other things too, so they count only in the first columns."""
    for pair in lexicon.OTHER_PAIRS:
        first, second = sorted(_best_named(words, frozenset([word]))[:1] for word in pair)
        if first and first != second:
            return first[0], second[0]
    return None


def weight_columns(names: list[str]) -> list[int]:
    """The columns with the best claim to be the weight."""
    amounts = lexicon.AMOUNT - {"n", "w", "nombre"}  # among other words, these mean other things
    for test, words in ((_is, lexicon.WEIGHT), (_has, lexicon.WEIGHT), (_is, lexicon.AMOUNT), (_has, amounts)):
        named = [column for column, name in enumerate(names) if test(name, words)]
        if found := [column for column in named if not _has(names[column], lexicon.ID | lexicon.NOT_AN_END)]:
            return found
    return []


def node_column(names: list[str]) -> int | None:
    """The column that is most plainly the node's, in a table of groups."""
    for words in (lexicon.NODE, lexicon.ID, lexicon.MEMBER, lexicon.NAME):
        for column, name in enumerate(names):
            if _is(name, _ANY_QUALIFIER) and _has(name, words):
                return column
    return None


def is_column_word(name: str) -> bool:
    return len(name) > 1 and _is(name, _ANY)


def is_sure_weight(name: str) -> bool:
    return _has(name, lexicon.WEIGHT)


def is_group(name: str) -> bool:
    return _has(name, lexicon.GROUP) and _is(name, lexicon.GROUP | lexicon.ID | lexicon.NAME)


def is_name(name: str) -> bool:
    words = lexicon.NAME | lexicon.PERSON
    return _has(name, words) and _is(name, words | {"full", "first", "last", "s"})


def is_trait(name: str) -> bool:
    """What a node is, as against what it uses or runs on: edges to these would make no sense."""
    return _has(name, lexicon.TRAIT) and _is(name, lexicon.TRAIT | lexicon.ID | lexicon.NAME)


def may_describe(name: str, other: str) -> bool:
    """Whether a word for a node can also be an attribute of `other`: a person's job, or a pod's node."""
    is_of_a_person = is_name(other) and (_is(name, lexicon.HELD) or is_about_others(name))
    is_of_a_pod = _is(name, lexicon.NODE | lexicon.NAME) and _is(other, lexicon.PLACED)
    return is_of_a_person or is_of_a_pod


def is_index(name: str) -> bool:
    """Row numbers, as pandas, R and people label them."""
    return name in ("", "#", "X", "...1") or _is(name.removesuffix(": 0"), lexicon.INDEX)


def is_edge_attribute(name: str) -> bool:
    return _has(name, lexicon.NOT_AN_END | lexicon.NOTE) or _is(name, lexicon.ID | {"edge"})


def is_description(name: str) -> bool:
    """A column about one node or row, from which no groups are meant."""
    return _has(name, lexicon.NOTE | lexicon.WEIGHT) or (is_index(name) and name != "")


def is_node_name(name: str) -> bool:
    return _has(name, lexicon.ID | lexicon.NODE | lexicon.NAME)


def is_total(cell: str) -> bool:
    return _has(cell, lexicon.TOTAL) and _is(cell, lexicon.TOTAL | {"grand", "general"})


def _is(name: str, vocabulary: frozenset[str]) -> bool:
    words = words_of(name)
    return bool(words) and set(words) <= vocabulary


def _has(name: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words_of(name))


def _best_named(columns: list[list[str]], role: frozenset[str]) -> list[int]:
    """Columns called by a word of `role`: the bare word first, then source_id, source_name and so on."""
    ranked = []
    for column, words in enumerate(columns):
        rest = set(words) - role
        if len(rest) < len(set(words)) and rest <= _ANY_QUALIFIER | lexicon.ATTRIBUTE:
            rank = next((rank for rank, kind in enumerate(_QUALIFIERS, 1) if rest & kind), 9 if rest else 0)
            ranked.append((rank, column))
    return [column for _, column in sorted(ranked)]


def name_columns(header: list[str]) -> tuple[int, int] | None:
    """The columns of the first and of the last name, if the header has both."""
    either = columns_called(header, lexicon.EITHER_NAME)
    first = columns_called(header, lexicon.FIRST_NAME) or either
    last = columns_called(header, lexicon.LAST_NAME) or either
    return (first[0], last[0]) if first and last and first[0] != last[0] else None


def columns_called(header: list[str], name_part: frozenset[str]) -> list[int]:
    keys = ("".join(word for word in words_of(name) if word not in lexicon.NAME_FILLERS) for name in header)
    return [column for column, key in enumerate(keys) if key in name_part]
