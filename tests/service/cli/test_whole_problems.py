"""The command on rosters, on kubectl's output and on requests for a running cluster."""

import csv
import json
from pathlib import Path

import openpyxl
import pytest

from repsc.client.client import Client
from repsc.generators.kubernetes import kubernetes_calls, kubernetes_dump

PUPILS = ["Ada", "Ben", "Cleo", "Dev", "Eva", "Finn", "Gus", "Hana", "Ivo", "Jade", "Kim", "Leo"]
PLACEMENT = {
    "graph": {"nodes": ["a0", "a1", "b0", "b1", "huge"]},
    "representation": {"groups": {"a": ["a0", "a1"], "b": ["b0", "b1"]}},
    "clusters": [{"name": name, "capacity": {"cpu": 3}} for name in ("m0", "m1")],
    "demands": {"a0": {"cpu": 1}, "a1": {"cpu": 1}, "b0": {"cpu": 1}, "b1": {"cpu": 1}, "huge": {"cpu": 9}},
    "previous": dict.fromkeys(["a0", "a1", "b0", "b1"], "m0"),
}
FILES = {
    "dump.json": kubernetes_dump().decode().replace('"resources"', '"env":[{"value":"hunter2"}],"resources"'),
    "calls.csv": kubernetes_calls().decode(),
    "year.csv": "Name,Gender,House,Friend 1,Friend 2\n"
    + "".join(
        f"{name},{'FM'[n % 2]},{'NSW'[n % 3]},{PUPILS[n - 1]},{PUPILS[n - 2]}\n" for n, name in enumerate(PUPILS)
    ),
    "job.json": json.dumps(PLACEMENT),
    "ab.csv": "source,target,weight\na,b,5\n",
    "pods.csv": "source,target\np1,p2\np3,p4\n",
    "owners.csv": "uid,who,team\nx1,p1,red\nx2,p2,red\nx3,p3,blue\nx4,p4,blue\n",
}


@pytest.mark.parametrize(
    "line",
    [
        "dump.json --traffic calls.csv --moves",
        "dump.json --drain node-0 --load any",
        "year.csv -k 2 --role House=ignore",
        "job.json --traffic ab.csv --best-effort --live-moves",
        "pods.csv --groups owners.csv -k 2 --spread 1",
    ],
)
def test_a_service_gives_the_same_output(cluster, service, line):
    here = cluster(f"{line} --effort fast -q")
    assert here[0] == 0 and here == cluster(f"{line} --effort fast -q --url {service.url}")


def test_a_dump_s_secrets_are_never_sent(cluster, service, monkeypatch):
    sent, call = [], Client._call
    monkeypatch.setattr(Client, "_call", lambda *words, **more: sent.append(repr(more)) or call(*words, **more))
    Path("cut.json").write_text(FILES["dump.json"][:-900])
    lines = [
        "dump.json --max-moves 0",
        "cut.json -k 2",
        "dump.json --kind edges -k 2",
        "pods.csv --groups dump.json -k 2",
    ]
    assert [cluster(f"{line} --url {service.url}")[0] for line in lines] == [0, 1, 1, 1]
    assert "shop/web" in str(sent) and "hunter2" not in str(sent)


def test_convert_prints_what_the_service_makes_and_cluster_runs(cluster, service):
    for name in ("dump.json", "year.csv"):
        answer = service.client.post("/requests", content=FILES[name].encode(), params={"filename": name}).json()
        _, output, report = cluster(name, "convert")
        assert json.loads(output) == answer["request"]
        assert report == [f"warning: {warning['detail']}" for warning in answer["warnings"]]
    flags = "--traffic calls.csv --load packed --no-live-moves --effort fast"
    Path("request.json").write_text(cluster(f"dump.json {flags}", "convert")[1])
    assert cluster("request.json --moves")[1] == cluster(f"dump.json {flags} --moves")[1]


def test_prices_join_those_of_the_request_and_other_flags_replace_its_fields(cluster):
    Path("priced.json").write_text(json.dumps(PLACEMENT | {"move_costs": {"a0": 2, "a1": 2}, "min_gain": 1}))
    flags = "--move-costs a1=5 --move-costs b=0=3 --traffic-cost zone=2 --min-gain 0 --mend-only --max-arrivals 1"
    assert json.loads(cluster(f"priced.json {flags}", "convert")[1]) == PLACEMENT | {
        "move_costs": {"a0": 2, "a1": 5, "b=0": 3},
        "traffic_costs": {"zone": 2},
        "min_gain": 0,
        "mend_only": True,
        "max_arrivals": 1,
    }
    zoned = json.loads(cluster("dump.json --traffic calls.csv --zone-cost", "convert")[1])
    assert zoned["traffic_costs"] == {"topology.kubernetes.io/zone": 3}
    assert json.loads(cluster("year.csv --size 4", "convert")[1])["k"] == 3


def test_a_dump_gets_its_moves_and_a_health_report(cluster):
    _, output, report = cluster("dump.json --traffic calls.csv --moves --effort fast")
    waves = [int(row["wave"]) for row in csv.DictReader(output.splitlines())]
    assert waves == sorted(waves) and len(waves) > 5
    rows = {line[:28].strip(): line[28:].split() for line in report}
    assert int(rows["workloads on a single Node"][0]) > 0 == int(rows["workloads on a single Node"][1])
    assert rows["traffic kept local"][1].endswith("%") and "workloads in a single zone" in rows
    assert any(line.startswith("fullest before: node-3 89% cpu, ") for line in report)
    assert any(line.startswith("fullest after:  node-8 100% nvidia.com/gpu, ") for line in report)
    assert "nvidia.com/gpu" in report[report.index("pods that fit nowhere (1):") + 1]


def test_packing_names_the_nodes_that_could_go(cluster):
    """To bear a failure, each zone keeps a second Node for the pod whose volume is there."""
    for flag, count in (("", 2), ("--failover none", 5)):
        _, output, report = cluster(f"dump.json --load packed --effort fast --json {flag}")
        free = [each["name"] for each in json.loads(output)["clusters"] if not (each["size"] or each.get("spare"))]
        assert f"Nodes that could go ({count}): {', '.join(free)}" in report


def test_a_roster_gets_its_classes_and_a_teacher_s_summary(cluster):
    _, output, report = cluster("year.csv -k 2 --classes classes.xlsx --role 3=ignore")
    assert {row["node"] for row in csv.DictReader(output.splitlines())} == set(PUPILS)
    assert "12 people in 2 classes" in report and not any(line.startswith(("excess", "House:")) for line in report)
    assert [row[0] for row in openpyxl.load_workbook("classes.xlsx").worksheets[0].values][1:] == PUPILS


def test_a_table_of_groups_is_matched_to_the_nodes_of_g(cluster):
    Path("inline.json").write_text(json.dumps({"graph": {"edges": [["p1", "p2"], ["p3", "p4"]]}}))
    for line in ("pods.csv", "inline.json", "pods.csv --representation pods.csv"):
        output = cluster(f"{line} --groups owners.csv -k 2 --json")[1]
        assert set(json.loads(output)["assignments"]) == {"p1", "p2", "p3", "p4"}


def test_unplaced_nodes_and_violations_are_shown(cluster):
    _, output, report = cluster("job.json --best-effort --max-moves 0")
    assert output.splitlines()[-1] == "huge,,"
    assert report[report.index("unplaced (1):") + 1].startswith("  huge: ")
    assert "m0" in report[report.index("still broken (1):") + 1]


@pytest.mark.parametrize(
    ("command", "line", "words"),
    [
        ("cluster", "year.csv", "number of classes with -k"),
        ("cluster", "year.csv -k 2 --role Hose=group", "Hose"),
        ("cluster", "year.csv -k 2 --classes year.csv", ".xlsx"),
        ("cluster", "dump.json --classes a.xlsx", "no roster"),
        ("cluster", "dump.json --groups owners.csv", "its own groups"),
        ("cluster", "dump.json --drain node-77", 'did you mean "node-7"'),
        ("cluster", "dump.json --load full", "full"),
        ("cluster", "job.json --drain m0", "drain"),
        ("cluster", "job.json --best-effort --traffic calls.csv", "shop/"),
        ("cluster", "pods.csv -k 2 --moves", "no previous"),
        ("cluster", "- --traffic -", "only once"),
        ("cluster", "job.json --min-gain -1", "min_gain is -1"),
        ("cluster", "job.json --move-costs a0=nan", "move_costs"),
        ("cluster", "pods.csv -k 2 --mend-only", "no previous"),
        ("convert", "pods.csv", "pods.csv"),
        ("convert", "dump.json --spread 2", "spread"),
    ],
)
def test_an_error_names_its_cause(cluster, command, line, words):
    status, output, report = cluster(line, command)
    assert (status, output) == (1, "") and words in report[-1]
