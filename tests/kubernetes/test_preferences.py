"""No optional move makes a preference worse, and a packed cluster keeps room for a failure."""

import json
import random
from collections import Counter
from itertools import accumulate, permutations, product

import pytest

from repsc.errors import RepscError
from repsc.io import read_graph
from repsc.kubernetes.filters import preferences
from repsc_service.cli.main import main
from tests.kubernetes import objects as k8s
from tests.kubernetes.objects import HOST, PREFERRED, ZONE, container, convert, node, plan, pod
from tests.kubernetes.test_report import replicas, told

ONE_CORE = [container(cpu="1")]


def softly(kind, *terms):
    return {kind: {PREFERRED: [{"weight": 1, "podAffinityTerm": term} for term in terms]}}


def soft_spread(app, key):
    return k8s.spreading(app, key, whenUnsatisfiable="ScheduleAnyway")


def hosts(items, **options):
    """Of each app, in the order of its pods."""
    found = {}
    for name, host in sorted(plan(convert(items, **options).request)["assignments"].items()):
        found.setdefault(name.removeprefix("shop/").rpartition("-")[0], []).append(host)
    return found


def concentration(places):
    """The pods in the fullest place, in the two fullest, and so on."""
    return list(accumulate(sorted(Counter(places).values(), reverse=True)))


def test_a_soft_spread_admits_just_the_counts_that_are_at_least_as_even():
    before = "aaabbc"
    items = [
        *(node(name) for name in "abcd"),
        *replicas("web", *before, topologySpreadConstraints=soft_spread("web", HOST)),
    ]
    rules = [rule for rule in convert(items).request["limits"] if "per" not in rule]
    admitted = set()
    for after in product("abcd", repeat=len(before)):
        if all(max(Counter(after[int(name[-1])] for name in rule["nodes"]).values()) <= rule["max"] for rule in rules):
            admitted.add(tuple(sorted(Counter(after).values(), reverse=True)))
    assert admitted == {(3, 2, 1), (2, 2, 2), (3, 1, 1, 1), (2, 2, 1, 1)}


def test_a_preferred_pool_is_kept_against_load_and_crowding_but_sets_off_no_move():
    nodes = [node(name, labels={"pool": name[:-1]}) for name in ("fixed0", "fixed1", "spot0", "spot1")]
    wish = {"containers": ONE_CORE, "affinity": k8s.preferring("pool", "fixed", weight=1)}

    assert sorted(hosts([*nodes, *replicas("web", *["fixed0"] * 4, **wish)])["web"]) == ["fixed0"] * 2 + ["fixed1"] * 2
    assert hosts([*nodes, *replicas("web", "spot0", "spot1", **wish)])["web"] == ["spot0", "spot1"]


def test_a_pod_that_has_to_move_goes_where_it_prefers_or_else_anywhere():
    wishes = [
        k8s.preferring(HOST, name, weight=weight)["nodeAffinity"][PREFERRED][0]
        for name, weight in (("b", 9), ("c", 80))
    ]
    web = pod("web-0", "a", affinity={"nodeAffinity": {PREFERRED: wishes}})
    for full, end in (("", "c"), ("c", "b"), ("bc", "d")):
        others = [pod(f"big{name}-0", name, owner=None, containers=[container(cpu="4")]) for name in full]
        assert hosts([*map(node, "abcd"), web, *others], drain=["a"])["web"] == [end]


def random_preferences(seed):
    chance = random.Random(seed)
    nodes = [node(f"n{number}", f"z{number % 3}", room={"cpu": chance.choice("48")}) for number in range(7)]
    apps = ("web", "api", "db", "cache")
    pods, wishes = [], []
    for app in apps:
        kind = chance.choice(["podAffinity", "podAntiAffinity", "spread"])
        other, key = app if kind == "spread" else chance.choice(apps), chance.choice([HOST, ZONE])
        fields = {"affinity": softly(kind, k8s.term(other, key))}
        if kind == "spread":
            fields = {"topologySpreadConstraints": soft_spread(app, key)}
        where = [f"n{chance.randrange(5)}" for _ in range(chance.randint(2, 4))]
        pods += replicas(app, *where, containers=[container(cpu="300m")], **fields)
        wishes.append((app, kind, other, key))
    return nodes + pods, wishes


def badness(where, app, kind, other, key):
    """By Kubernetes' own terms: the pairs that avoid each other and meet, the lonely pods, or the concentration."""
    domain = {name: host if key == HOST else int(host[1:]) % 3 for name, host in where.items()}
    own, others = ([name for name in where if f"/{each}-" in name] for each in (app, other))
    if kind == "spread":
        return concentration(domain[name] for name in own)
    met = [one for one, two in permutations(where, 2) if one in own and two in others and domain[one] == domain[two]]
    return [len(met) if kind == "podAntiAffinity" else -len(set(met))]


@pytest.mark.parametrize("most_pairs", [400, 0])
@pytest.mark.parametrize("load", ["even", "packed"])
def test_no_plan_makes_a_preference_between_pods_worse(monkeypatch, load, most_pairs):
    monkeypatch.setattr(preferences, "_MOST_PAIRS", most_pairs)
    calls = read_graph(b"web,api,9e12\napi,db,5e12\ndb,cache,7e12\n").graph
    moves = 0
    for seed in range(12):
        items, wishes = random_preferences(seed)
        request = convert(items, load=load, traffic=calls).request
        result = plan(request)
        moves += len(result["moves"])
        assert not result["baselines"]["previous"].get("penalty")
        for wish in wishes:
            before, after = (badness(where, *wish) for where in (request["previous"], result["assignments"]))
            assert all(new <= old for new, old in zip(after, before, strict=False)), (seed, wish)
    assert moves > 24


def half_full():
    nodes = [node(f"n{number}", f"z{number % 3}") for number in range(6)]
    pods = [pod(f"app{number}-0", f"n{number % 6}", containers=[container(cpu="900m")]) for number in range(8)]
    return [*nodes, *pods, *replicas("logs", *(f"n{number}" for number in range(6)), owner="DaemonSet")]


@pytest.mark.parametrize(("failover", "going"), [("none", 4), (None, 3), ("node", 3), ("zone", 3)])
def test_packing_keeps_room_for_a_failure(failover, going):
    conversion = convert(half_full(), load="packed", failover=failover)
    assert conversion.request.get("failover") == {"none": None, "zone": {"per": ZONE}}.get(failover, {})
    report = told(conversion)
    assert f"Nodes that could go ({going})" in report and ("a failed Node" in report) == (failover == "none")


def test_a_pinned_pod_needs_room_where_its_own_rules_let_it_start():
    nodes = [node(name, labels={"pool": name[:-1]}) for name in ("db0", "db1", "web0", "web1")]
    store = pod("store-0", "db0", nodeSelector={"pool": "db"}, volumes=[{"name": "tmp", "emptyDir": {}}])
    report = told(convert([*nodes, store, pod("web-0", "web0")], load="packed"))
    assert "could go (2): web0, web1" in report and "db1" not in report.partition("could go")[2].splitlines()[0]


def test_a_failover_by_a_label_that_no_node_has_is_refused():
    with pytest.raises(RepscError, match='No Node has the label "rack"'):
        convert(half_full(), failover="rack")


def test_the_command_and_the_service_take_the_options_for_a_dump(service, tmp_path, capsys):
    dump = k8s.dump([*half_full(), pod("queue-0", "n0", volumes=[{"name": "tmp", "emptyDir": {}}])])
    (path := tmp_path / "dump.json").write_bytes(dump)

    assert main(["convert", str(path), "--failover", "zone", "--delete-local-data"]) == 0
    query = {"failover": "zone", "delete_local_data": True, "filename": path.name}
    request = service.client.post("/requests", content=dump, params=query).json()["request"]

    assert request == json.loads(capsys.readouterr().out)
    assert (request["failover"], "pinned" in request) == ({"per": ZONE}, False)
