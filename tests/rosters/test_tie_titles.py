"""The titles are model-written, and so is what each is taken to mean."""

# ruff: noqa: RUF001

import pytest

from repsc.io.tables.titles import tie_of

CHOICES = """
Friend 1|Friend No. 2|With 1|Best friends|Buddy|1st choice|Preferred teammates|Works well with|Wants to be with
Who would you most like to work with?|Please list up to 3 students you would like to be on a team with
Name at least one friend|Friends (comma separated)|Partner request (optional)|Friend (first and last name)
Teammate preference #1|PreferredPartner|friend_1|Friends (column 4)|Who do you want to sit with? Pick two
Wunsch_1|Wunschpartner 2|Freundin|Mit wem möchtest du gerne in eine Klasse?|avec1|ami1|Vœu 1|Amis souhaités
Avec qui aimerais-tu être dans la classe l'année prochaine ?|Amigo/a 1|¿Con quién te gustaría trabajar?
Com quem gostaria de ficar no grupo?|Compagno preferito|Con chi vorresti stare?|vriend 1|Wil graag bij|Voorkeur 2
Kompis 1|Vill gå med|Kaveritoive|Chce być z|Barát|Arkadaş 1|С кем хочешь учиться?|Друзья
一緒になりたい人|友達1|想和谁同班|친구
"""
RIVALS = """
Without|Not with|NotWith1|not_with|Keep from|Keep away from|Avoid|Do not place with|Cannot work with|Enemies|Conflicts
Who would you rather NOT be with?|Friends to split up|Separate from (not in the same class)|Blacklist|Non-friends
Is there anyone that you would prefer not to work with for whatever reason?|Don’t pair with|Must not be with
sans1|Pas avec|À séparer de|Ne pas mettre avec|ohne|Nicht mit|Nicht-Wunsch|Trennen von|Trennungswunsch|Kein Wunsch
Auf keinen Fall mit|Separar de|¿Con quién no quieres estar?|Não ficar com|sem|Non con|senza|Niet bij|Liever niet met
Inte med|Ikke sammen med|Ei samaan ryhmään kanssa|Nie z|Nem szeretne együtt lenni|İstemediği arkadaş|Не с кем|без
一緒になりたくない人|不想同班|分开
"""
PAIRS = "Keep with|Must be with|Together|Same class as|Zusammen mit|Doit être avec|Samen met"
DOUBTFUL = """
Qwxz|Column 3|Who?|Student No|Who would you least like to work with?|Least preferred partner|Previous partner|Ex-friends
Friends (avoid)|Friends (ungern)|Who do you want to work with? [No]|Partner (blorp)|Friends who distract|Bad mates
Do not separate from|Never apart|Cannot do without|Nicht trennen von|Ne pas séparer de|Wouldn't mind working with
Who don't you know?|Friendless|Wunschgegner|Unfreundlich|Worked with before|Argues with|Choice -|❌ Partner|Friend no
Name two classmates. You will be put in different teams|Con quién menos te gustaría|Wens 1 (negatief)|Number of friends
"""


@pytest.mark.parametrize(
    ("titles", "tie"),
    [(CHOICES, "choice"), (RIVALS, "apart"), (PAIRS, "together"), (DOUBTFUL, None)],
    ids=["choices", "rivals", "pairs", "doubtful"],
)
def test_a_title_is_understood_or_left_alone(titles, tie):
    found = {title: tie_of(title) for line in titles.strip().splitlines() for title in line.split("|")}
    assert {title: other for title, other in found.items() if other != tie} == {}


@pytest.mark.parametrize("word", ["blorp", "not", "nie", "least", "zonder"])
def test_no_choice_survives_a_word_that_is_unknown_or_against_it(word):
    titles = CHOICES.strip().replace("\n", "|").split("|")
    assert [title for title in titles if "choice" in (tie_of(f"{word} {title}"), tie_of(f"{title} ({word})"))] == []
