import gzip
import io

import openpyxl
import pytest

from repsc.generators.students import class_roster
from tests.rosters.sheets import as_csv, convert
from tests.service.api.test_openapi import assert_fits
from tests.service.cases import WAIT

HEADER, *ROWS = class_roster(24)
SHEET = as_csv([[*HEADER, "Address"], *([*row, f"{i} Secret Lane"] for i, row in enumerate(ROWS))])


def test_a_roster_goes_to_a_request_and_its_job_back_to_classes(service):
    roles = {"role": ["Old class=ignore", "5=ignore"]}
    answer = service.client.post("/requests", content=gzip.compress(SHEET), params=roles)
    assert_fits(answer.json(), "Conversion")
    described = {name: answer.json()["request"][name] for name in ("title", "source")}
    assert answer.json()["request"] == convert(SHEET, *roles["role"]).request | described
    assert answer.json()["columns"][2] == {"number": 3, "title": "Old class", "role": "ignore", "is_unclear": False}
    job = service.client.post("/jobs", json=answer.json()["request"] | {"k": 2, "effort": "fast"}, headers=WAIT).json()
    where = job["result"]["assignments"]

    report = service.client.post(f"/jobs/{job['id']}/classes", content=SHEET, params=roles).json()
    assert_fits(report, "Classes")
    assert service.client.get(f"/jobs/{job['id']}/classes").json() == report
    assert {person: each["cluster"] for each in report["classes"] for person in each["people"]} == where
    assert report["choices_kept"] == sum(where[row[0]] == where[friend] for row in ROWS for friend in row[5:8])
    assert list(report["classes"][0]["counts"]) == ["Gender"]

    book = service.client.post(f"/jobs/{job['id']}/sheet", content=SHEET, params=roles).content
    rows = list(openpyxl.load_workbook(io.BytesIO(book))["Roster"].values)[1:]
    assert {row[0]: int(row[-1]) - 1 for row in rows} == where and rows[0][-2] == "0 Secret Lane"

    other = service.client.post(f"/jobs/{job['id']}/classes", content=as_csv(class_roster(24, seed=1)))
    assert other.status_code == 422 and "not on this sheet" in other.json()["detail"]
    stored = b"".join(path.read_bytes() for path in service.data_dir.rglob("*") if path.is_file())
    assert ROWS[0][0].encode() in stored and b"Secret" not in stored + answer.content
    assert "Secret" not in service.log() and ROWS[0][0] not in service.log()


@pytest.mark.parametrize(
    ("content", "query", "code", "words"),
    [
        (b"source,target\na,b\n", {}, "not-a-problem", "POST /graphs"),
        (b"", {}, "not-a-problem", "empty"),
        (SHEET, {"role": "Reading"}, "invalid-input", "COLUMN=ROLE"),
        (SHEET, {"drain": "node-1"}, "invalid-input", "kubectl"),
        (SHEET, {"traffic": "calls.csv"}, "unknown-graph", "POST /graphs"),
        (SHEET, {"delimiter": "both"}, "invalid-input", "delimiter"),
        (SHEET, {"roles": "1=name"}, "invalid-input", "Unknown parameter"),
        (b'{"graph": {}, "seed": 1%s}' % (b"0" * 30), {}, "invalid-input", "JSON"),
    ],
    ids=range(8),
)
def test_what_cannot_be_converted_is_refused_with_the_remedy(service, content, query, code, words):
    problem = service.client.post("/requests", content=content, params=query).json()
    assert (problem["status"], problem["type"].rpartition(":")[2]) == (422, code) and words in problem["detail"]
