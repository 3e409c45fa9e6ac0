import pytest

from tests.rosters.sheets import as_csv, convert, roles_of, said

PUPILS = [
    "Sam Lee",
    "Sam Roy",
    "Zoë O'Neil",
    "Mary-Jane van Dijk",
    "Thomas Fox",
    "James Ito",
    "James Thomas",
    "山田 太郎",
]


def chosen(cell, pupils=PUPILS):
    """Whom the first pupil chooses with this cell."""
    rows = [["Name", "Friends"], ["Ada Kim", cell], *([name, "Ada Kim"] for name in pupils)]
    conversion = convert(as_csv(rows), "Friends=choice")
    assert conversion.request["graph"]["nodes"] == ["Ada Kim", *pupils]
    return conversion.roster.choices.get("Ada Kim"), conversion


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("  sam   LEE ", [0]),
        ("Lee Sam", [0]),
        ("Lee, Sam", [0]),
        ("Sam R.", [1]),
        ("zoe oneil", [2]),
        ("Zoe", [2]),
        ("Mary Jane", [3]),
        ("山田太郎", [7]),
        ("Sam Lee, Sam Roy and Zoë", [0, 1, 2]),
        ("Sam Lee;Sam Roy;", [0, 1]),
        ("1. Sam Lee 2. Thomas Fox", [0, 4]),
        ("Sam Lee\nJames I & Mary-Jane", [0, 5, 3]),
        ("Lee, Sam, Fox, Thomas", [0, 4]),
        ("Sam Lee Thomas Fox", [0, 4]),
        ("Sam Lee, sam lee, n/a", [0]),
    ],
)
def test_a_name_is_found_however_it_is_typed(cell, expected):
    found, conversion = chosen(cell)
    assert found == [PUPILS[place] for place in expected]
    assert [warning.code for warning in conversion.warnings] == ["column-roles"]


def test_a_sheet_of_first_names_takes_whole_names_too():
    assert chosen("Eva Fox, Ben Cai", ["Ben", "Cai", "Eva"])[0] == ["Eva", "Ben", "Cai"]


def test_names_with_commas_are_listed_with_commas():
    pupils = ["Lee, Sam", "Fox, Eva", "Ito, Ben"]
    assert chosen("Lee, Sam, Ito, Ben", pupils)[0] == ["Lee, Sam", "Ito, Ben"]
    assert chosen("Eva, Ben", pupils)[0] == chosen("Eva Fox, Ben Ito", pupils)[0] == pupils[1:]
    found, conversion = chosen("Lea, Sam, Ito, Ben", pupils)
    assert found == ["Ito, Ben"] and 'Did you mean "Lee, Sam"?' in said(conversion, "unknown-name")


@pytest.mark.parametrize(
    ("cell", "code", "words"),
    [
        ("Tomas Fox", "unknown-name", 'Did you mean "Thomas Fox"?'),
        ("Zoey", "unknown-name", 'Did you mean "Zoë O\'Neil"?'),
        ("Mr Smith", "unknown-name", 'Line 2: "Ada Kim" has "Mr Smith" under "Friends"'),
        ("Sam", "ambiguous-name", '"Sam Lee", "Sam Roy"'),
        ("Ada", "own-name", "their own name"),
    ],
)
def test_a_name_that_means_no_one_person_is_reported_and_not_guessed(cell, code, words):
    found, conversion = chosen(cell)
    assert found == [] and words in said(conversion, code)


@pytest.mark.parametrize("cell", ["", "-", "None", "n/a", "No one.", "no thanks", "I don't mind", "niemand"])
def test_no_one_is_no_choice(cell):
    assert chosen(cell)[0] is None


@pytest.mark.parametrize("header", ["Surname,First name", "Name,Vorname", "NOM,Prénom", "Apellidos,Nombre"])
def test_first_and_last_names_make_one(header):
    roster = convert(f"{header},Friend\nLee,Sam,Ada\nRoy,Sam,sam\nFox,Ada,Roy Sam\nAda,Ben,\n").roster
    assert roster.people == ["Sam Lee", "Sam Roy", "Ada Fox", "Ben Ada"]
    assert roster.choices == {"Sam Lee": ["Ada Fox"], "Sam Roy": ["Sam Lee"], "Ada Fox": ["Sam Roy"]}


@pytest.mark.parametrize(
    ("header", "row", "name"),
    [
        ("achternaam,tussenvoegsel,voornaam", "Dijk,van,Sam", "Sam van Dijk"),
        ("Roepnaam,Achternaam,Vv", "Sam,Berg,van den", "Sam van den Berg"),
        ("Last name,First name,Middle name", "Lee,Sam,Jo", "Sam Jo Lee"),
        ("Primer apellido,Segundo apellido,Nombre", "Ruiz,Gil,Sam", "Sam Ruiz Gil"),
        ("Фамилия,Имя,Отчество", "Лис,Юля,Львовна", "Юля Львовна Лис"),
    ],
)
def test_a_name_may_span_three_columns(header, row, name):
    others = ",".join("" if cell in ("van", "van den") else f"{cell}x" for cell in row.split(","))
    sheet = f"{header},Friend\n{row},\n{others},{name}\n"
    for roles in ([], ["1=name", "2=name", "3=name"]):
        roster = convert(sheet, *roles).roster
        assert roster.people[0] == name and roster.choices == {roster.people[1]: [name]}


def test_halves_of_names_under_unknown_titles_are_joined():
    people = [("Anna", "Kis"), ("Anna", "Nagy"), ("Bence", "Tóth"), ("Dóra", "Kis"), ("Máté", "Pap"), ("Lili", "Fehér")]
    rows = [["Utónév", "Család", "Barát"], *([*name, " ".join(people[i - 1])] for i, name in enumerate(people))]
    assert roles_of(convert(as_csv(rows))) == ["name", "name", "choice"]


def test_people_are_chosen_by_number_or_address_and_shown_by_name():
    text = "ID,Email,Name,Friend,Partner\n007,a@example.org,Ada,8,C@example.org\n008,b@example.org,Ben,009,\n"
    conversion = convert(text + "009,c@example.org,Cai,007,b@example.org\n")
    assert conversion.roster.choices == {"Ada": ["Ben", "Cai"], "Ben": ["Cai"], "Cai": ["Ada", "Ben"]}
    assert "example" not in str(conversion.request) and "007" not in str(conversion.request)


def test_namesakes_stay_two_people():
    conversion = convert("Name,Gender,Friend\nSam Lee,F,Sam Lee\nAda Fox,F,Sam Lee\nsam lee,M,Ada Fox\n")
    assert conversion.roster.people == ["Sam Lee (1)", "Ada Fox", "sam lee (2)"]
    assert conversion.roster.choices == {"Sam Lee (1)": ["sam lee (2)"], "Ada Fox": [], "sam lee (2)": ["Ada Fox"]}
    assert "Lines 2, 4" in said(conversion, "namesakes") and said(conversion, "ambiguous-name")


def test_a_forms_last_answer_counts_unless_it_comes_from_another_address():
    answers = [("a", "Ada Fox", "Ben Ito"), ("b", "Ben Ito", ""), ("c", "Cai Xu", ""), ("a", "ada fox", "Cai Xu")]
    rows = [["ID", "Start time", "Email", "Name", "What is your name?", "Who would you like to be with?"]]
    rows += [[i + 1, f"6/1/26 9:0{i}:00", f"{a}@example.org", "", *rest] for i, (a, *rest) in enumerate(answers)]
    for sheet in (rows, [row[:2] + row[3:] for row in rows]):
        conversion = convert(as_csv(sheet))
        assert conversion.roster.choices == {"ada fox": ["Cai Xu"]} and len(conversion.roster.people) == 3
        assert "lines 2, 5" in said(conversion, "repeated-rows")
    rows[4][2] = "d@example.org"
    assert len(convert(as_csv(rows)).roster.people) == 4


def test_rows_that_are_about_no_one_are_reported():
    conversion = convert("Name,Gender,Score\nAda,F,3\n,M,5\nName,Gender,Score\nBen,M,4\nCai,M,9\nAverage,,4\n")
    assert conversion.roster.people == ["Ada", "Ben", "Cai"]
    assert "line 3, 7" in said(conversion, "skipped-lines")


def test_a_namesake_is_named_by_the_number_that_they_were_given():
    conversion = convert("Name,Gender,Friend\nSam Lee,F,Ada Fox\nAda Fox,F,Sam Lee (2); sam lee 1\nSam Lee,M,Ada Fox\n")
    assert conversion.roster.choices["Ada Fox"] == ["Sam Lee (2)", "Sam Lee (1)"]
