"""What a column's title, or a form's question, says of its cells. Values decide wherever they can.

A choice is the reading that does most harm when it is wrong, and there is no end to the ways of saying "not". So a
title is a choice only if every word of it is known, and none of them could turn it round.
"""

import re
from functools import cache, lru_cache
from typing import Literal, get_args

from repsc.io.lexicon import LANGUAGES, TOPICS, Meaning, Topic, fold

Tie = Literal["choice", "apart", "together"]

_LONGEST = 300
_ASIDE = re.compile(r"\(.*?\)|\[.*?\]|(?<=\?)[^(\[]+|(?<=\w{4})\.\s[^(\[]+", re.DOTALL)
_SHORT_ASIDE = 3  # words; a longer one is an instruction, and may have some that are not known
_NUMBER_SIGN = re.compile(r"\bno\b\.?(?=\s*\d)", re.IGNORECASE)
_CROSSED_OUT = re.compile(r"[✗✘❌🚫⛔👎≠]|\(-\)|(?<!\S)[-−]\s*\d?$|^[-−!]")
_UNSPACED = "\u1100"  # from here on, scripts have no spaces between words or glue their endings on

_UNKNOWN = None
_AGAINST = {"apart", "negation", "doubt"}
_FOR = {"together", "friend", "preference", "with"}


def spaced_words(title: str) -> str:
    """Only the letters, folded, so that "NotWith_1" is "not with"."""
    title = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:_LONGEST])
    return " ".join(re.findall(r"[^\W\d_]+", fold(title)))


def _without_asides(title: str) -> str:
    return _ASIDE.sub(" ", title[:_LONGEST]).strip() or title


@lru_cache(maxsize=1024)
def tie_of(title: str) -> Tie | None:
    """None if the title does not say, or could be read either way."""
    main = _without_asides(title)
    found = set(_meanings(main))
    asides = [_meanings(aside) for aside in _ASIDE.findall(title[:_LONGEST])] if main != title else []
    if "apart" in found:
        # "Never separate from" is the opposite, and "Old conflicts" may be over.
        return None if found & {"negation", "doubt"} else "apart"
    if found & {"doubt", _UNKNOWN} or _CROSSED_OUT.search(title):
        return None
    if "negation" in found:
        is_about_company = found & _FOR or found == {"negation"}
        return "apart" if is_about_company and not spaced_words(main).endswith(" no") else None
    if not found & _FOR or any(map(_raises_doubt, asides)):
        return None
    if "must" in found or ("together" in found and not found & {"friend", "preference"}):
        return "together"
    return None if spaced_words(main) in ("who", "whom", "whose") else "choice"


def may_number_places(title: str) -> bool:
    """As "Project choice" and "Keep-apart group" do, whose numbers are no one's id."""
    found = set(_meanings(_without_asides(title)))
    return "place" in found and not found & {"friend", "with"} and "with" not in spaced_words(title).split()


def is_of_the_past(title: str) -> bool:
    """As "Old section" is, which says where people come from."""
    return "doubt" in _meanings(title)


def only_ranks(title: str) -> bool:
    """Whether it is like "2" or "1st choice", whose meaning a heading above it would settle."""
    return set(_meanings(title)) <= {"filler", "preference", "friend"}


def contradicts(before: str, after: str, tie: Tie) -> bool:
    """Whether the words around a name in a cell may mean the opposite of its column's title."""
    leading = set(_meanings(before))
    if tie == "apart":
        return bool(leading & {"together", "must", "friend", "preference"}) and _AGAINST.isdisjoint(leading)
    return _UNKNOWN in leading or not _AGAINST.isdisjoint([*leading, *_meanings(after)])


def is_known(word: str) -> bool:
    """Whether titles have this word, so that it is unlikely to be a name."""
    return _UNKNOWN not in _meanings(word)


def _raises_doubt(aside: list[Meaning | None]) -> bool:
    return not _AGAINST.isdisjoint(aside) or (_UNKNOWN in aside and len(aside) <= _SHORT_ASIDE)


@lru_cache(maxsize=1024)
def _meanings(text: str) -> list[Meaning | None]:
    """One for each word or phrase. The longest phrase counts, and of equal ones the first in `Meaning`."""
    words = spaced_words(_NUMBER_SIGN.sub("", text))
    start = 0
    found: list[Meaning | None] = []
    while start < len(words):
        matches = ((_meaning_pattern(meaning).match(words, start), meaning) for meaning in get_args(Meaning))
        ends = [(match.end(), meaning) for match, meaning in matches if match]
        if ends:
            start, meaning = max(ends, key=lambda end: end[0])
            found.append(meaning)
        else:
            start = start + 1 if words[start] >= _UNSPACED else f"{words} ".index(" ", start)
            found.append(_UNKNOWN)
        start += words.startswith(" ", start)
    return found


@cache
def _meaning_pattern(meaning: Meaning) -> re.Pattern[str]:
    phrases = {phrase for language in LANGUAGES.values() for phrase in fold(language.get(meaning, "")).split()}
    longest_first = sorted(phrases, key=lambda phrase: (-len(phrase), phrase))
    forms = (_as_pattern(phrase) + ("" if phrase[0] >= _UNSPACED else r"\b") for phrase in longest_first)
    return re.compile("|".join(forms))


def is_about_others(title: str) -> bool:
    """Whether its cells would name other people on the sheet, even if it is not clear what for."""
    found = set(_meanings(_without_asides(title)))
    return bool(tie_of(title) or found & {"apart", "together", "friend", "preference"}) or is_about(title, "relative")


def is_about(title: str, topic: Topic) -> bool:
    words = _main_words(title)
    if topic == "id":  # "Student number" is one, and "Number of absences" and "Team number" are not
        last_word = words.rpartition(" ")[2]
        is_number = _topic_pattern("id").fullmatch(last_word) or re.search(r"\bid\b", words)
        return title == "#" or bool(is_number and not is_about(title, "team"))
    if not _topic_pattern(topic).search(words):
        return False
    if topic == "name":
        return not (is_about(title, "another") or is_about_others(title) or is_about(title, "contact"))
    return True


def is_category(title: str) -> bool:
    """Whether numbers under it are labels, as those of last year's classes are."""
    return is_about(title, "category") and not is_about(title, "measure")


@lru_cache(maxsize=1024)
def _main_words(title: str) -> str:
    return spaced_words(_without_asides(title))


@cache
def _topic_pattern(topic: Topic) -> re.Pattern[str]:
    forms = map(_as_pattern, fold(TOPICS[topic]).split())
    return re.compile(rf"\b(?:{'|'.join(forms)})\b")


def _as_pattern(phrase: str) -> str:
    return phrase.replace("_", " ").replace("*", r"\w*").replace("+", r"\w{0,3}")
