"""Finding the cluster, logging in, and the permissions of the CronJob that is shipped."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from repsc.errors import RepscError
from repsc.kubernetes.live import api, state
from repsc.kubernetes.live.api import METRICS, NODES, Api
from tests.kubernetes.live.go_betweens import behind, front, proxy, refusal
from tests.kubernetes.live.kubelets import path_of
from tests.programs import with_own_mounts
from tests.support import READY_SECONDS, REPSC, eventually, free_port

MANIFESTS = list(yaml.safe_load_all((Path(__file__).parents[3] / "deploy/rebalance.yaml").read_text()))
RBAC = "/apis/rbac.authorization.k8s.io/v1"
SECRET = "hunter2-secret"


def collection_of(manifest):
    root = "/api" if manifest["apiVersion"] == "v1" else "/apis"
    namespace = manifest["metadata"].get("namespace")
    within = f"/namespaces/{namespace}" if namespace else ""
    return f"{root}/{manifest['apiVersion']}{within}/{manifest['kind'].lower()}s"


def install(cluster, manifest):
    """Creates it, or restores it."""
    url = f"{collection_of(manifest)}/{manifest['metadata']['name']}?fieldManager=tests&force=1&fieldValidation=Strict"
    headers = {"Content-Type": "application/apply-patch+yaml"}
    response = cluster.plane.http.patch(url, content=json.dumps(manifest), headers=headers)
    assert response.is_success and "warning" not in response.headers, (response.text, response.headers)


def bind(cluster, role, namespace=None):
    binding = {
        "apiVersion": "rbac.authorization.k8s.io/v1",
        "kind": "RoleBinding" if namespace else "ClusterRoleBinding",
        "metadata": {"name": role, "namespace": namespace},
        "roleRef": {"apiGroup": "rbac.authorization.k8s.io", "kind": "ClusterRole", "name": role},
        "subjects": [{"kind": "ServiceAccount", "name": "rebalance", "namespace": "repsc"}],
    }
    install(cluster, binding)


def await_answer(cluster, is_allowed, verb, resource, group="", namespace="kube-system"):
    """The server takes a moment to notice that a role or a binding has changed."""
    resource, _, subresource = resource.partition("/")
    attributes = {"verb": verb, "group": group, "resource": resource, "subresource": subresource}
    attributes |= {"namespace": namespace, "name": "repsc-rebalance"}
    review = {"spec": {"user": "system:serviceaccount:repsc:rebalance", "resourceAttributes": attributes}}
    path = "/apis/authorization.k8s.io/v1/subjectaccessreviews"
    eventually(lambda: cluster.call("POST", path, review)["status"]["allowed"] == is_allowed)


@pytest.fixture
def token(cluster):
    """Of the CronJob's service account, with just what the manifest grants it."""
    cluster.plane.send("DELETE", f"{RBAC}/clusterrolebindings/repsc-drain")
    cluster.call("DELETE", f"{RBAC}/namespaces/shop/rolebindings")
    for manifest in MANIFESTS:
        install(cluster, manifest)
    await_answer(cluster, True, "create", "pods")
    return cluster.call("POST", "/api/v1/namespaces/repsc/serviceaccounts/rebalance/token", {})["status"]["token"]


@pytest.fixture
def as_the_job(cluster, rebalance, token):
    return lambda *words: rebalance("--kubeconfig", cluster.plane.kubeconfig("job", token=token), *words)


def plug_in(folder, script, version="v1"):
    """A user who logs in as on a managed cluster. The script sets `status`."""
    answer = f"dict(apiVersion='client.authentication.k8s.io/{version}', kind='ExecCredential', status=status)"
    (path := folder / "login.py").write_text(f"import json, pathlib, sys\n{script}\nprint(json.dumps({answer}))")
    return {"apiVersion": f"client.authentication.k8s.io/{version}", "command": sys.executable, "args": [str(path)]}


def test_the_cron_jobs_command_works_with_its_service_account(cluster, token, tmp_path, monkeypatch):
    cluster.crowd("web")
    (job,) = [manifest["spec"]["jobTemplate"] for manifest in MANIFESTS if manifest["kind"] == "CronJob"]
    (tmp_path / "token").write_text(token)
    (tmp_path / "ca.crt").write_text(cluster.plane.certificate.read_text())
    monkeypatch.delenv("KUBECONFIG")
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "127.0.0.1")
    monkeypatch.setenv("KUBERNETES_SERVICE_PORT", str(cluster.plane.port))
    folder = "/var/run/secrets/kubernetes.io/serviceaccount"
    in_a_pod = with_own_mounts(f"mount -t tmpfs none /var/run; mkdir -p {folder}; cp token ca.crt {folder}")
    command = [*in_a_pod, *REPSC, *job["spec"]["template"]["spec"]["containers"][0]["args"], "--steady", "0"]

    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=READY_SECONDS)

    assert ended.returncode == 0, ended.stderr
    assert cluster.placement() == {"a1": 2, "b1": 2}
    cluster.assert_unharmed()


def test_each_permission_that_is_shipped_is_needed_and_named_before_any_change(cluster, as_the_job):
    cluster.crowd("web")
    bind(cluster, "repsc-drain")
    await_answer(cluster, True, "patch", "nodes")
    before = cluster.pods(), cluster.specs()
    for role in (manifest for manifest in MANIFESTS if "rules" in manifest):
        grants = [
            rule | {"resources": [resource], "verbs": [verb]}
            for rule in role["rules"]
            for resource in rule["resources"]
            for verb in rule["verbs"]
        ]
        for lacking in grants:
            install(cluster, role | {"rules": [grant for grant in grants if grant != lacking]})
            (verb,), (resource,), (group,) = lacking["verbs"], lacking["resources"], lacking["apiGroups"]
            await_answer(cluster, False, verb, resource, group)
            if group == METRICS:  # a run can do without
                # Pods are asked for first, and this cluster has no metrics server to answer.
                assert (f"status 403 for {METRICS}" in as_the_job().log) == (resource == "pods")
                continue
            ended = as_the_job("--apply", "--drain", "a1")
            assert (ended.status, len(ended.log.splitlines())) == (1, 1)
            assert f"{verb} {resource}" in ended.log
        install(cluster, role)
        await_answer(cluster, True, verb, resource, group)
    assert (cluster.pods(), cluster.specs()) == before


def test_the_roles_suffice_for_a_drain_when_bound_in_one_namespace(cluster, as_the_job):
    cluster.deploy("store", 1, kind="StatefulSet")
    cluster.crowd("web", replicas=2)
    cluster.call("DELETE", f"{RBAC}/clusterrolebindings/repsc-move")
    await_answer(cluster, False, "create", "pods")
    planned = as_the_job()
    assert planned.result["moves"] and "may not try copies out" in planned.log and METRICS not in planned.log
    assert "get, create, patch, delete pods;" in as_the_job("--apply").log

    bind(cluster, "repsc-move", "shop")
    await_answer(cluster, True, "create", "pods", namespace="shop")
    bind(cluster, "repsc-drain")
    await_answer(cluster, True, "patch", "nodes")
    ended = as_the_job("--apply", "--drain", "a1", "-n", "shop")

    assert ended.status == 0, ended.log
    assert cluster.placement() == {"b1": 3}


def test_a_user_who_may_only_read_compares_a_pod_with_its_template_and_siblings(cluster, as_the_job):
    cluster.crowd("web", replicas=3)
    cluster.call("DELETE", f"{RBAC}/clusterrolebindings/repsc-move")
    await_answer(cluster, False, "create", "pods")
    elected, resized, plain = cluster.pods()
    for pod in (elected, resized, plain):
        labels = {"mesh": "on"} | ({"role": "primary"} if pod is elected else {})
        cluster.call("PATCH", path_of(pod), {"metadata": {"labels": labels}})
    resized = cluster.call("GET", path_of(resized))
    resized["spec"]["containers"][0]["resources"]["requests"]["cpu"] = "1"
    cluster.call("PUT", f"{path_of(resized)}/resize", resized)

    moves = as_the_job("--drain", "a1").result["moves"]

    assert [move["node"] for move in moves if move["method"] == "copy"] == [f"shop/{plain['metadata']['name']}"]


def node_count(kubeconfig):
    return len(list(Api(str(kubeconfig), None).list(NODES)))


@pytest.mark.parametrize("scheme", ["http", "socks5"])
@pytest.mark.parametrize("host", ["127.0.0.1", "api.invalid"])
def test_a_proxy_url_with_a_password_is_used_for_any_server(cluster, monkeypatch, scheme, host):
    monkeypatch.setenv("NO_PROXY", "*")
    cluster.add_nodes("a1")
    with proxy(cluster.plane, "me:p@ss:word") as (address, asked):
        fields = {"proxy-url": f"{scheme}://me:p%40ss%3Aword@{address}", "tls-server-name": "127.0.0.1"}
        fields["server"] = f"{host}:{cluster.plane.port}"

        assert node_count(cluster.plane.kubeconfig("far", fields, token=cluster.plane.token)) == 1
    assert asked == [host]


def test_a_user_may_act_as_another(cluster):
    def acting_in(group):
        return cluster.plane.kubeconfig("masked", token=cluster.plane.token, **{"as": "ada", "as-groups": ["a", group]})

    assert node_count(acting_in("system:masters")) == 0
    with pytest.raises(RepscError, match='User "ada" cannot list'):
        node_count(acting_in("visitors"))


def test_a_plug_in_beside_the_kubeconfig_shows_its_prompt_and_hears_of_the_cluster(cluster, capfd):
    status = json.dumps({"status": {"token": cluster.plane.token}})
    script = cluster.plane.folder / "login"
    script.write_text(f"#!/bin/sh\necho enter $CODE for $KUBERNETES_EXEC_INFO >&2\necho '{status}'")
    script.chmod(0o700)
    settings = {"apiVersion": "client.authentication.k8s.io/v1", "command": "./login", "provideClusterInfo": True}
    settings["env"] = [{"name": "CODE", "value": "1234"}]

    assert node_count(cluster.plane.kubeconfig("device", exec=settings)) == 0
    prompt = capfd.readouterr().err
    assert "enter 1234" in prompt and cluster.plane.url in prompt


def test_a_new_login_stays_with_the_first_cluster(cluster, monkeypatch):
    plane = cluster.plane
    answers, heard = [], []
    with front(plane, lambda _: answers.pop() if answers else None) as first, front(plane, heard.append) as second:
        paths = [plane.folder / "current"]
        paths += [plane.kubeconfig(name, {"server": url}, token="t") for name, url in (("one", first), ("two", second))]
        monkeypatch.setenv("KUBECONFIG", os.pathsep.join(map(str, paths)))
        connection = Api(None, None)

        paths[0].write_text("current-context: two")
        answers.append(refusal(401))
        assert list(connection.list(NODES)) == []

        plane.kubeconfig("one", {"server": second}, token="t")
        answers.append(refusal(401))
        with pytest.raises(RepscError, match="was changed in the kubeconfig"):
            list(connection.list(NODES))
    assert not heard


@pytest.mark.parametrize("status", [429, 500, 507])
def test_a_server_that_says_how_long_to_wait_is_obeyed_ten_times(cluster, monkeypatch, status):
    waits = []
    monkeypatch.setattr(api, "_RETRY_SECONDS", 0)
    monkeypatch.setattr(api, "time", SimpleNamespace(monotonic=time.monotonic, sleep=waits.append))
    with behind(cluster.plane, lambda _: refusal(status, Retry_After=45)) as (_, path), pytest.raises(api.RefusedError):
        Api(str(path), None).create(NODES.path(), {})
    assert waits == [45] * 10


def test_after_an_expired_page_nothing_of_the_earlier_ones_remains(cluster, monkeypatch):
    monkeypatch.setattr(state, "PAGE_SIZE", 1)
    cluster.crowd("web", replicas=1)

    def expire(call):
        if "continue=" in call.path:
            cluster.call("DELETE", NODES.path(name="a1"))
            return refusal(410)

    with behind(cluster.plane, expire) as (_, path):
        assert list(state.read_state(Api(str(path), None)).snapshot.nodes) == ["b1"]


@pytest.mark.parametrize("version", ["v1", "v1beta1"])
def test_a_plug_in_is_asked_again_when_its_token_has_expired(cluster, tmp_path, version):
    script = (
        f"asked = pathlib.Path({str(tmp_path / 'asked')!r})\n"
        f"status = dict(token={cluster.plane.token!r} if asked.exists() else 'expired')\n"
        "asked.touch()"
    )
    path = cluster.plane.kubeconfig("managed", exec=plug_in(tmp_path, script, version))
    cluster.add_nodes("a1")

    assert node_count(path) == 1


def test_a_plug_in_may_give_a_certificate(cluster, tmp_path):
    certificate, key = ((cluster.plane.folder / f"client.{end}").read_text() for end in ("crt", "key"))
    script = f"status = dict(clientCertificateData={certificate!r}, clientKeyData={key!r})"
    path = cluster.plane.kubeconfig("managed", exec=plug_in(tmp_path, script))
    cluster.add_nodes("a1")

    assert node_count(path) == 1


def test_of_several_kubeconfigs_the_first_names_the_context(cluster, monkeypatch):
    paths = [cluster.plane.kubeconfig(name, token=name) for name in ("staging", "production")]
    monkeypatch.setenv("KUBECONFIG", os.pathsep.join(map(str, [cluster.plane.folder / "missing", *paths])))

    assert Api(None, None).source == 'the context "staging"'
    assert Api(None, "production").source == 'the context "production"'


def test_each_fault_of_access_gets_one_line_without_a_secret(cluster, rebalance, tmp_path):
    plane = cluster.plane
    (torn := tmp_path / "torn").write_text(f"users:\n- user: {{token: {SECRET}\n")
    stranger = {"certificate-authority": str(plane.self_signed("stranger", "/CN=stranger"))}
    failing = plug_in(tmp_path, f"print({SECRET!r}); sys.exit(1)")
    faults = {
        "takes no connection": plane.kubeconfig("away", {"server": f"https://me:{SECRET}@127.0.0.1:{free_port()}"}),
        "have expired": plane.kubeconfig("late", token=SECRET),
        "address of": plane.kubeconfig("pasted", token=f"{SECRET}\n{SECRET}"),
        "certificate is not one": plane.kubeconfig("other", stranger, token=SECRET),
        "gave no credentials": plane.kubeconfig("locked", exec=failing),
        "does not know the user": plane.kubeconfig("nobody"),
        "names no server": plane.kubeconfig("nowhere", {"server": ""}, token=SECRET),
        "is malformed": torn,
        "no such file": tmp_path / "missing",
    }
    runs = {cause: rebalance("--apply", "--kubeconfig", path) for cause, path in faults.items()}
    runs['no context "admni"; give --context one of: "admin"'] = rebalance("--context", "admni")
    for cause, ended in runs.items():
        assert (ended.status, ended.output, len(ended.log.splitlines())) == (1, "", 1), ended.log
        assert cause in ended.log
        assert SECRET not in ended.log


def test_without_a_kubeconfig_no_cluster_is_guessed(rebalance, monkeypatch):
    monkeypatch.delenv("KUBECONFIG")

    assert rebalance().log.startswith("repsc: There is no kubeconfig")
