"""However a dump was saved or damaged, it gives the same request or a clear error, and never its secrets."""

import gzip
import json
import random
import tracemalloc
from pathlib import Path

import pytest
import yaml

from repsc.convert import read_problem
from repsc.errors import RepscError, TooLargeError
from repsc.generators.kubernetes import kubernetes_calls, kubernetes_dump
from repsc.io.limits import Limits
from repsc.io.opening import kubectl_format
from repsc.kubernetes import read_cluster
from repsc.kubernetes.dump import documents
from tests.kubernetes.objects import allowed, convert, dump, node, pod, said, thing
from tests.kubernetes.random_clusters import random_cluster

SECRET = "hunter2"
ITEMS = json.loads(kubernetes_dump())["items"]


def with_secrets():
    notes = {"annotations": {"note": f"{SECRET} é 🔑", "karpenter.sh/do-not-disrupt": SECRET}}
    main = {"name": SECRET, "image": SECRET, "args": [SECRET], "env": [{"name": "KEY", "value": SECRET}]}
    volumes = [{"name": SECRET, "secret": {"secretName": SECRET}}, {"name": "b", "hostPath": {"path": SECRET}}]
    pods = [
        pod("web-0", "n0", metadata=notes),
        pod("web-1", "n0", labels={"a": SECRET}, containers=[main], volumes=volumes),
    ]
    return [node("n0", labels={"owner": SECRET}), node("n1"), *pods, thing("Secret", "key") | {"data": {"a": SECRET}}]


def api_list(kind):
    items = [{key: item[key] for key in item.keys() - {"kind", "apiVersion"}} for item in ITEMS if item["kind"] == kind]
    return json.dumps({"kind": f"{kind}List", "apiVersion": "v1", "items": items})


@pytest.mark.parametrize(
    "save",
    [
        lambda: dump(ITEMS[::-1]),
        lambda: dump(ITEMS + ITEMS),
        lambda: dump(ITEMS[:20]) + dump(ITEMS[20:]),
        lambda: dump(ITEMS).decode().replace("\n", "\r\n").encode("utf-16"),
        lambda: gzip.compress(dump(ITEMS)),
        lambda: json.dumps(ITEMS).encode(),
        lambda: "\n".join(map(json.dumps, ITEMS)).encode("utf-8-sig"),
        lambda: "".join(map(api_list, {item["kind"] for item in ITEMS})).encode(),
        lambda: yaml.safe_dump(json.loads(dump(ITEMS))).encode(),
        lambda: b"# saved today\n---\n" + yaml.safe_dump_all(ITEMS).encode() + b"---\n",
        lambda: yaml.safe_dump(ITEMS).encode("utf-16"),
    ],
)
def test_every_way_to_save_a_dump_gives_the_same_request(save):
    assert read_problem(save()) == read_cluster(kubernetes_dump())


@pytest.mark.parametrize("loader", ["CSafeLoader", "SafeLoader"])
def test_yaml_with_aliases_reads_as_its_json_does(loader, monkeypatch):
    monkeypatch.setattr(documents, "_Loader", getattr(yaml, loader, yaml.SafeLoader))
    for seed in range(3):
        text = yaml.safe_dump({"items": (items := random_cluster(seed))}).encode()
        assert b"*id" in text and read_cluster(text) == convert(items)


def test_yaml_keeps_the_spelling_of_labels_and_takes_null_for_absent():
    text = b"""
    - {apiVersion: v1, kind: Node, metadata: {name: 010, labels: {v: 1.10, on: no, role: }}, spec: null}
    - {apiVersion: v1, kind: Node, metadata: {name: b, labels: {v: 1.1, on: no, role: ""}}}
    - &web {kind: Pod, metadata: {name: a}, spec: {nodeSelector: {v: "1.10", "on": "no", role: ""}, volumes: ~}}
    - {<<: *web, metadata: {name: b}}
    """
    assert allowed(read_cluster(text).request, "default/b") == {"010"}


@pytest.mark.parametrize("step", [1, 7, 100])
def test_the_window_may_end_anywhere(step, monkeypatch):
    monkeypatch.setattr(documents, "_STEP", step)
    items = [*with_secrets(), 12345.5e3, None, True, "\\u"]
    for ascii_only in (True, False):
        text = json.dumps({"kind": "List", "size": 1234567, "items": items}, ensure_ascii=ascii_only, indent=2)
        assert [item for _, item in documents.json_items(text.encode(), lambda _: None)] == items


@pytest.mark.parametrize("save", [dump, lambda items: yaml.safe_dump({"apiVersion": "v1", "items": items}).encode()])
def test_no_secret_reaches_a_request_a_warning_or_an_error(save):
    content, chance, refused = save(with_secrets()), random.Random(0), 0
    assert SECRET not in repr(read_problem(content))
    places = [at for at in range(len(content)) if content.startswith(SECRET.encode(), at)]
    for _ in range(400):
        at = chance.choice(places) + chance.randint(-12, 12)
        damage = chance.choice([b'"', b"\\", b"\n", b"\xff", b"\0", b"{", b"]", b"*", b"&", b"!", b": ", b"\t", None])
        try:
            told = repr(read_problem(content[:at] if damage is None else content[:at] + damage + content[at:]))
        except RepscError as error:
            told, refused = f"{error} {error.__cause__}", refused + 1
        assert SECRET[:5] not in told and SECRET[2:] not in told
    assert refused > 100


def test_a_field_of_any_wrong_type_is_an_error_or_harmless():
    def spots(value):
        for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
            yield value, key
            yield from spots(value[key])

    chance, refused = random.Random(0), 0
    for seed in range(300):
        items = json.loads(dump(random_cluster(seed % 5) if seed % 2 else ITEMS[:40]))["items"]
        holder, key = chance.choice(list(spots(items)))
        holder[key] = chance.choice([None, -1, 1e400, True, "", [SECRET], {"a": [SECRET]}, [[]], {}])
        try:
            json.dumps(convert(items).request, allow_nan=False)
        except RepscError as error:
            refused += 1
            assert SECRET not in str(error)
    assert refused > 100


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (dump([node("n0")]), "no unfinished Pods"),
        (dump([pod("web-0", "n0")]), "no Nodes"),
        (dump([node("n0"), pod("web-0", "n0")])[:-30], "ends too early, on line"),
        (dump([node("n0", room={"cpu": "2 cores"})]), 'Node "n0" has a bad "status.allocatable.cpu": "2 cores"'),
        (dump([thing("Pod", "a", {"affinity": []})]), '"spec.affinity": it should be an object'),
        (b"apiVersion: v1\nitems: []\napiVersion: v1\n", "joined without a line of ---, on line 3"),
        (b"apiVersion: v1\nitems:\n- a: [\n  b: }\n", "YAML is not valid on line 4"),
        (b"NAME   READY   STATUS    RESTARTS   AGE\nweb    1/1     Running   0          2d\n", "-o json"),
        (b'{"apiVersion": "v1", "items": [' + b"[" * 100_000, "not valid on line 1"),
        (b"apiVersion: v1\nitems:\n" + b"- " * 100_000, "levels of nesting"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_error_names_its_cause(content, words):
    with pytest.raises(RepscError) as refusal:
        read_problem(content)
    assert words in str(refusal.value)


def page(items, **metadata):
    return {"apiVersion": "v1", "kind": "List", "items": items, "metadata": metadata}


@pytest.mark.parametrize("save", [lambda pages: "".join(map(json.dumps, pages)), yaml.safe_dump_all])
def test_a_paged_list_is_read_only_when_it_is_whole(save):
    nodes, pods = page([node("n0")], **{"continue": ""}), [pod(f"web-{number}", "n0") for number in range(3)]
    first, second = (page([pods[at]], **{"continue": SECRET, "remainingItemCount": 2 - at}) for at in (0, 1))
    uncounted, last = page(pods[:2], **{"continue": SECRET}), page(pods[2:])
    for pages in ([nodes, first, second, last], [last, second, first, nodes], [uncounted, last, nodes]):
        assert len(read_cluster(save(pages).encode()).request["previous"]) == 3
    for pages, extent in (([first, nodes], "2 more"), ([nodes, first, last], "1 more"), ([uncounted, nodes], "more")):
        with pytest.raises(RepscError, match=f'paged list: {extent} objects of the kind "Pod"'):
            read_cluster(save(pages).encode())


def test_a_dump_of_one_namespace_is_suspect():
    items = [node("n0"), pod("web-0", "n0")]
    assert "without -A" in said(convert(items), "one-namespace")
    assert not convert([*items, pod("dns-0", "n0", namespace="tools")]).warnings


def test_an_alias_bomb_is_refused_unexpanded():
    layers = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    with pytest.raises(TooLargeError, match="aliases"):
        read_cluster("\n".join(["apiVersion: v1", "a0: &a0 [x]", *layers]).encode())


@pytest.mark.parametrize(
    "content",
    [
        b'{"nodes": [{"id": 1, "apiVersion": "v1", "kind": "Pod"}], "links": []}',
        b'{"graph": {"nodes": ["apiVersion"]}, "previous": {"apiVersion": "v1"}}',
        b'[{"kind": "Pod", "source": "a", "target": "b"}]',
        b"apiVersion,kind\nv1,Pod\n",
    ],
)
def test_a_graph_that_speaks_of_kubernetes_is_no_dump(content):
    assert not kubectl_format(content)


def test_an_extension_s_kind_of_the_same_name_is_passed_over():
    stranger = thing("Node", "n1") | {"apiVersion": "longhorn.io/v1beta2"}
    assert len(convert([node("n0"), stranger, pod("web-0", "n0")]).request["clusters"]) == 1


def test_memory_holds_one_object_at_a_time_and_work_grows_with_the_size():
    padding = {"annotations": {f"note-{number}": "x" for number in range(2000)}}
    content = dump([node("n0"), *(pod(f"web-{number}", "n0", metadata=padding) for number in range(200))])
    read_cluster(kubernetes_dump())
    tracemalloc.start()
    read_cluster(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(content)
    request = read_cluster(kubernetes_dump(300, 100), limits=Limits(max_edges=5 * 3100)).request
    assert len(request["graph"]["nodes"]) == 3100
    with pytest.raises(TooLargeError, match="select more than"):
        read_cluster(kubernetes_dump(300, 100), limits=Limits(max_edges=1000))


def test_the_shipped_example_is_the_generator_s():
    folder = Path(__file__).parents[2] / "examples/kubernetes"
    assert (folder / "cluster.json").read_bytes() == kubernetes_dump()
    assert (folder / "calls.csv").read_bytes() == kubernetes_calls()
