import argparse
import csv
import json
import signal
import subprocess
import sys
from pathlib import Path
from typing import Literal

import networkx as nx
import pytest

from repsc import Client
from repsc.contract.request import Options
from repsc.generators.examples import EXAMPLES
from repsc.io import Hints
from repsc_service.cli.flags import HINTS, OPTIONS, PRICES, field_flags
from tests.support import REPSC, environment, free_port

RING = [f"né{number}" for number in range(12)]
FILES = {
    "ring.csv": "source,target\n" + "".join(f"{a},{b}\n" for a, b in zip(RING, RING[1:] + RING[:1], strict=True)),
    "rivals.csv": "note;a;b\nx;né0;né1\ny;né6;né7\nz;né7;né7\n",
    "teams.csv": "node,team\n" + "".join(f"{node},{number % 2}\n" for number, node in enumerate(RING)),
    "bad.csv": "source,target,weight\na,b,1\nb,c,heavy\n",
    "links.json": json.dumps(nx.node_link_data(nx.cycle_graph(6))),
    "job.json": json.dumps(EXAMPLES["rebalancing"].build()),
    "rank.json": json.dumps({key: {"edges": [[1, 2], [2, 3], [3, 4]]} for key in ("graph", "representation")}),
    "broken.json": '{"graph": {"edges": [[1, 2]}, "k": 2}',
}


@pytest.mark.parametrize(
    "line",
    [
        "ring.csv -k 3",
        "ring.csv --groups teams.csv -k 2 --algorithm nrepsc --rank 1",
        "ring.csv --representation rivals.csv --representation-columns a,b -k 2 --spread 1 --seed 4",
        "ring.csv --representation rivals.csv --representation-columns 2,3 --groups teams.csv -k 3",
        "links.json -k 2",
        "ring.csv --groups teams.csv -k auto",
        "ring.csv -k 2 --sizes natural",
        "job.json",
        "job.json --max-moves 3 --effort fast",
    ],
)
def test_a_service_gives_the_same_output(cluster, service, line):
    here, there = cluster(f"{line} -q"), cluster(f"{line} -q --url {service.url}")
    assert here == there
    assert (here[0], here[1].splitlines()[0]) == (0, "node,cluster,balance")
    documents = [json.loads(cluster(f"{line} --json {where}")[1]) for where in ("", f"--url {service.url}")]
    for document in documents:
        del document["diagnostics"]["seconds"], document["diagnostics"]["cache"]
    assert documents[0] == documents[1]


def test_edges_and_groups_are_both_spread_and_the_run_is_reported(cluster):
    line = "ring.csv --representation rivals.csv --representation-columns a,b --groups teams.csv -k 2 --spread 1"
    _, output, report = cluster(line)
    clusters = {row["node"]: row["cluster"] for row in csv.DictReader(output.splitlines())}
    assert list(clusters) == RING
    assert clusters["né0"] != clusters["né1"]
    assert [clusters[node] for node in RING[::2]].count("0") == 3
    assert any(line.startswith("warning: rivals.csv: ") and "loop" in line for line in report)
    assert any(line.endswith("% embedding") for line in report)
    assert report[-4] == "12 nodes in 2 clusters of 6 to 6"
    assert report[-2].split()[:2] == ["excess", "0.0%"]


def test_flags_replace_the_fields_of_a_request_in_any_encoding(cluster):
    Path("wide.json").write_text(FILES["job.json"], encoding="utf-16")
    assert 0 < len(json.loads(cluster("wide.json --max-moves 2 --json")[1])["moves"]) <= 2


@pytest.mark.parametrize("remote", [False, True], ids=["in process", "through a service"])
@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("missing.csv -k 2", ["missing.csv", "No such file"]),
        ("bad.csv -k 2", ["bad.csv", "3", "heavy"]),
        ("ring.csv", ["-k"]),
        ("ring.csv -k 13", ["13", "12 nodes"]),
        ("ring.csv -k 2 --spread nan", ["NaN"]),
        ("ring.csv -k 2 --algorithm best", ["algorithm", "best"]),
        ("ring.csv -k 2 --header maybe", ["ring.csv", "header", "maybe"]),
        ("ring.csv -k 2 --groups-header false", ["--groups-header", "--groups"]),
        ("rank.json -k 3 --rank exact", ["rank"]),
        ("broken.json", ["broken.json", "JSON"]),
    ],
)
def test_an_error_is_one_line_that_names_its_cause(cluster, service, line, words, remote):
    status, output, [message] = cluster(f"{line} -q" + (f" --url {service.url}" if remote else ""))
    assert (status, output) == (1, "")
    assert all(word in message for word in words), message


@pytest.mark.parametrize(("url", "words"), [("http://127.0.0.1:{}", "does not answer"), ("127.0.0.1:{}", "look like")])
def test_a_wrong_address_is_an_error(cluster, url, words):
    status, _, [message] = cluster(f"ring.csv -k 2 --retry-seconds 0 --url {url.format(free_port())}")
    assert status == 1
    assert words in message


def test_the_key_is_needed_and_an_interrupt_cancels_the_job(cluster, start_service, monkeypatch):
    service = start_service(workers=0, api_keys="sesame")
    line = f"ring.csv -k 2 --url {service.url}"
    assert "needs an API key; set REPSC_API_KEY" in cluster(line)[2][0]
    monkeypatch.setenv("REPSC_API_KEY", "wrong")
    assert "does not know this API key" in cluster(line)[2][0]

    command = [*REPSC, "cluster", *line.split()]
    # A shell starts background jobs with SIGINT ignored, and their children inherit that.
    options = {"stderr": subprocess.PIPE, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen(command, env=environment(api_key="sesame"), text=True, **options) as process:
        job_id = next(said for said in process.stderr if "queued as job" in said).split()[-1]
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
    assert Client(service.url, "sesame").job(job_id).status == "cancelled"


def test_it_reads_a_pipe_and_stops_quietly_when_its_own_is_closed():
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([*REPSC, "cluster", "-", "-k", "2", "-q"], **pipes) as process:
        process.stdout.close()
        process.stdin.write(FILES["ring.csv"].encode())
        process.stdin.close()
        assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_help_loads_no_engine_and_offers_every_reading_hint():
    command = [sys.executable, "-X", "importtime", "-m", "repsc_service", "cluster", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in ran.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "fastapi"}
    assert {*HINTS, "filename"} == set(Hints.model_fields)


def test_a_new_field_of_a_plain_type_gets_its_flag_and_help():
    class Extended(Options):
        spare: int | None = None
        """Keeps 10% of the `clusters` free."""
        policy: Literal["a", "b"] = "a"
        rents: dict[str, float] | None = None
        chains: list[list[str]] | None = None

    parser = argparse.ArgumentParser()
    for name, settings in field_flags(Extended).items():
        parser.add_argument(f"--{name}", **settings)
    words = ["--spare", "2", "--policy", "b", "--rents", "m1=1.5", "--rank", "3", "--no-refine"]
    parsed = vars(parser.parse_args(words))
    given = {name: value for name, value in parsed.items() if value is not None}
    assert given == {"spare": 2, "policy": "b", "rents": [("m1", 1.5)], "rank": 3, "refine": False}
    assert "chains" not in parsed
    assert "Keeps 10% of the clusters free." in parser.format_help()


def test_the_help_gives_a_default_once():
    flags = field_flags(Options)
    assert flags["spread"]["help"].count("0.5") == flags["imbalance"]["help"].count("0.05") == 1
    assert flags["effort"]["help"].endswith("Default: normal.")


def test_the_fields_that_the_manual_gives_as_flags_have_one():
    search = {"k", "algorithm", "rank", "refine", "spread", "min_balance", "imbalance", "effort", "seed"}
    moves = {"max_moves", "load", "live_moves", "best_effort", "min_gain", "mend_only", "max_arrivals"}
    assert search | moves <= set(OPTIONS)
    assert {"move_costs", "traffic_costs"} <= set(PRICES)


@pytest.mark.parametrize("minus", ["-", "\N{MINUS SIGN}"])
@pytest.mark.parametrize("remote", [False, True], ids=["in process", "through a service"])
def test_negative_weights_are_rivals_and_the_summary_leads_with_them(cluster, service, minus, remote):
    Path("guests.csv").write_text(f"source;target;weight\na;b;9\nc;d;9\na;c;1\nb;d;1\nb;a;{minus}0,5\n", "utf-8")
    _, output, report = cluster("guests.csv -k 2" + (f" --url {service.url}" if remote else ""))
    where = {row["node"]: row["cluster"] for row in csv.DictReader(output.splitlines())}
    assert where["a"] == where["c"] != where["b"] == where["d"]
    assert report[report.index("4 nodes in 2 clusters of 2 to 2") + 1].split()[:2] == ["collisions", "0"]
    assert "with -k" in cluster("guests.csv -q")[2][-1]
    assert "given alone" in cluster("guests.csv --groups teams.csv -k 2 -q")[2][-1]


def test_a_bad_weight_is_named_before_a_negative_one(cluster):
    Path("guests.csv").write_text("source,target,weight\na,b,-2\nb,c,1\nc,d,n/a\n")
    assert 'Line 4 has the weight "n/a"' in cluster("guests.csv -k 2 -q")[2][-1]
