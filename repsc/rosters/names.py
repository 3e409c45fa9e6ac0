"""Finds the people whom a cell names, however their names were typed."""

import difflib
import re
import unicodedata
from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

from repsc.io.lexicon import fold
from repsc.io.tables.titles import is_known, may_number_places, tie_of
from repsc.rosters import values
from repsc.rosters.people import Name
from repsc.rosters.values import is_missing, plain

_LIST = re.compile(r"[;|\r\n、\uff1b]")
_CONJUNCTION = re.compile(
    r"(?:[,\uff0c&+]|(?<!\b[nN])/|(?<=\s)(?:and|or|und|oder|et|ou|y|e|en|och|og|i|и)(?=\s))"
    r"(?![^()]{0,80}\))"  # but not within brackets
)
_WORD = re.compile(r"[^\s():\[\]]+")
_NUMBERING = re.compile(r"(?:^|(?<=\s))\d[.)]\s+(?=\D)")
_NOBODY = re.compile(
    r"(no|not|nope|nah|none|noone|nobody|any(one|body)?|idk|(i )?don.?t|nein|kein(er?)?|niemand(en|em)?|egal|non|"
    r"aucune?|personne|nadie|ningun[oa]|ninguem|nao|nessuno|nee|geen|ingen|нет|なし|[n0]$|false)\b"
    r"(\W+(one|thanks|mind|care|know|really|applicable|preferences?|issues?))*\W*"
)
# Letters that are no other letter with an accent, as they are typed without their keys.
_PLAIN_LETTERS = str.maketrans(dict(zip("łøđðħıæœþ", [*"loddhi", "ae", "oe", "th"], strict=True)))
_SPELLED_OUT = str.maketrans({"ä": "ae", "ö": "oe", "ü": "ue", "ø": "oe", "å": "aa"})
_MOST_SEARCHES = 100  # for a similar name, each of which goes through all names
_LONGEST_NAME = 200
_MOST_WORDS = 5
_LEAST_SIMILARITY = 0.7


class Mention(NamedTuple):
    text: str
    people: list[int]  # all whom it could mean
    before: str = ""  # the words between it and the name before
    after: str = ""  # those that end the item


def _exact(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _words(text: str) -> list[str]:
    text = re.sub(r"['\u2019`]|(?<=\d)\.0$", "", fold(text[:_LONGEST_NAME]).translate(_PLAIN_LETTERS))
    return [word.lstrip("0") or word for word in re.findall(r"[^\W\d_]+|\d+", text)]


class Directory:
    """People are known by their place in `names`."""

    def __init__(self, names: Sequence[Name]) -> None:
        self._names = names
        self._words = [_words(name.whole) for name in names]
        self._has_commas = any("," in name.whole for name in names)
        self._has_last_names = 2 * sum(len(words) > 1 for words in self._words) > len(names)
        self._by_spelling: dict[str | tuple[str, ...], list[int]] = defaultdict(list)
        self._by_word: dict[str, list[int]] = defaultdict(list)
        self._known: dict[str, list[int]] = {}
        self._searches = 0
        for person, (name, words) in enumerate(zip(names, self._words, strict=True)):
            keys: set[str | tuple[str, ...]] = {_exact(name.whole), tuple(sorted(words))}
            keys |= {("".join(words),), ("".join(words[1:] + words[:1]),)}
            for alias in filter(None, (*name.aliases, name.whole.lower().translate(_SPELLED_OUT))):
                keys |= {_exact(alias), tuple(_words(alias))}
            for key in keys - {(), ("",)}:
                self._by_spelling[key].append(person)
            for word in set(words):
                self._by_word[word].append(person)

    def in_full(self, text: str) -> list[int]:
        """Those whose whole name this is: as written, or else in any order and without accents or punctuation."""
        if found := self._by_spelling.get(_exact(text)):
            return found
        words = _words(text)
        keys = [tuple(words), tuple(sorted(words)), *([] if "".join(words).isdecimal() else [("".join(words),)])]
        return next(filter(None, map(self._by_spelling.get, keys)), [])

    def find(self, text: str) -> list[int]:
        if text not in self._known:
            self._known[text] = self.in_full(text) or self._in_part(_words(text))
        return self._known[text]

    def mentions(self, cell: str) -> list[Mention]:
        """A cell may list several people, and a name may hold a comma."""
        if people := self._by_spelling.get(_exact(cell)):
            return [Mention(cell, people)]
        found = [mention for item in _LIST.split(_NUMBERING.sub(";", cell)) for mention in self._listed(item)]
        return [mention for mention in found if mention.people or not is_nobody(mention.text)]

    def may_be_label(self, text: str) -> bool:
        """Whether it is like A, K1, Group 2 or Twins, and unlike a sentence or a name, even a misspelt one."""
        words = [word for word in _words(text) if word.isalpha() and len(word) > 2]
        if len(text.split()) > 2 or may_be_nobody(text) or (len(words) > 1 and not may_number_places(text)):
            return values.are_ticks([text])
        return not words or self.likeliest(text) is None

    def likeliest(self, text: str, besides: int | None = None) -> int | None:
        """Whom a name that matches no one may stand for."""
        self._searches += 1
        if self._searches > _MOST_SEARCHES:
            return None
        typed = " ".join(_words(text))
        matcher = difflib.SequenceMatcher(b=typed)
        best = None
        similarity = _LEAST_SIMILARITY
        for person, words in enumerate(self._words):
            spellings = {" ".join(words), " ".join(words[1:] + words[:1]), *([] if " " in typed else words)}
            for spelling in spellings if person != besides else ():
                matcher.set_seq1(spelling)
                if matcher.quick_ratio() > similarity and (ratio := matcher.ratio()) > similarity:
                    best, similarity = person, ratio
        return best

    def _in_part(self, words: list[str]) -> list[int]:
        """A first name alone, "Sam L." or a name without its middle part."""
        initials = [word for word in words if len(word) == 1 and word.isascii() and word.isalpha()]
        whole = [word for word in words if word not in initials]
        if all(map(str.isdecimal, whole)):
            return []
        candidates = min((self._by_word.get(word, []) for word in whole), key=len)
        people = []
        for person in candidates:
            other_initials = {word[0] for word in self._words[person] if word not in whole}
            if set(whole) <= set(self._words[person]) and set(initials) <= other_initials:
                people.append(person)
        return [person for person in people if whole[0] in _words(self._names[person].first)] or people

    def _listed(self, item: str) -> list[Mention]:
        item = item.strip()
        if is_nobody(item) or ("," not in item and self.in_full(item)):
            return [Mention(item, self.in_full(item))]
        parts = deque(part.strip() for part in _CONJUNCTION.split(item) if part.strip())
        found: list[Mention] = []
        while parts:
            part = parts.popleft()
            if parts and (joined := self._as_one_name(part, parts[0])):
                found.append(joined)
                parts.popleft()
            else:
                found += self._single(part)
        return found

    def _single(self, text: str) -> list[Mention]:
        if people := self.find(text):
            return [Mention(text, people)]
        first, *rest = text.split()
        has_added_last_name = len(rest) == 1 and not self._has_last_names and (first + rest[0]).isalpha()
        if has_added_last_name and self.in_full(first) and not self.in_full(rest[0]):
            return [Mention(text, self.in_full(first))]
        found = self._among_words(text)
        return found if any(mention.people for mention in found) else [Mention(text, [])]

    def _among_words(self, text: str) -> list[Mention]:
        """The names in a phrase such as "Not with Sam Lee (bullying)", and whatever else in it looks like one."""
        words = _WORD.findall(text)
        numbers_count = not any(map(str.isalpha, text)) or (tie_of(text) and not may_number_places(text))
        found: list[Mention] = []
        others: list[str] = []
        start = 0
        while start < len(words):
            runs = [words[start : start + count] for count in range(_MOST_WORDS, 0, -1)]
            run = next((run for run in runs if self.in_full(" ".join(run))), None)
            run = run or self._like_a_name(words[start : start + 2 * _MOST_WORDS])
            if run and (numbers_count or not run[0].isdecimal()):
                found.append(Mention(" ".join(run), self.find(" ".join(run)), " ".join(others)))
                others = []
            else:
                run = words[start : start + 1]
                others += run
            start += len(run)
        return [*found[:-1], found[-1]._replace(after=" ".join(others))] if found else []

    def _like_a_name(self, words: list[str]) -> list[str]:
        """The first words, as far as each has a capital or is part of a name. A word like "Will" needs both."""
        for count, word in enumerate(words):
            signs = word[0].isupper() + any(part in self._by_word for part in _words(word) if part.isalpha())
            begins_whole_name = count and any(self.in_full(" ".join(words[count : count + more])) for more in (1, 2, 3))
            is_initial = count and len(word.rstrip(".")) == 1 and word.isupper()
            if begins_whole_name or (signs < 1 + is_known(word) and not is_initial):
                return words[:count]
        return words

    def _as_one_name(self, before: str, after: str) -> Mention | None:
        """Lee, Sam is one person, misspelt or not, where the sheet writes names so; Thomas, James may be two."""
        text = f"{before}, {after}"
        if self._has_commas:
            people = self.find(text)
            is_slip = not (self.in_full(before) or self.in_full(after) or self._is_first_name(before))
            return Mention(text, people) if people or is_slip else None
        people = self.in_full(text)
        are_two = all(set(self.find(part)) - set(people) for part in (before, after)) and self._is_first_name(before)
        return Mention(text, people) if people and not are_two else None

    def _is_first_name(self, text: str) -> bool:
        words = _words(text)[:1]
        return any((_words(self._names[one].first) or self._words[one])[:1] == words for one in self.find(text))


def is_nobody(text: str) -> bool:
    return is_missing(text) or bool(_NOBODY.fullmatch(plain(text)))


def may_be_nobody(text: str) -> bool:
    """As "no one in particular" is. So is "not the twins", which a rule must not pass over."""
    return bool(_NOBODY.match(plain(text))) or plain(text) == "x"
