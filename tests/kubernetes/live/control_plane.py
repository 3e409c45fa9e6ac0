"""A real etcd, API server, controller manager and scheduler, on loopback and with credentials of their own."""

import json
import os
import secrets
import shutil
import ssl
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import httpx

from tests.programs import require_program
from tests.support import Process, eventually, free_port

CONTROLLERS = (
    *("deployment", "replicaset", "statefulset", "daemonset", "disruption", "job", "ttl-after-finished"),
    *("garbagecollector", "resourcequota", "serviceaccount", "persistentvolume-binder"),
)


def program(name):
    """From the folder that KUBERNETES_BIN names, or else from PATH."""
    return shutil.which(name, path=os.environ.get("KUBERNETES_BIN", "")) or require_program(name)


class ControlPlane:
    def __init__(self, folder):
        self.folder = folder
        self.port = free_port()
        self.url = f"https://127.0.0.1:{self.port}"
        self.token = secrets.token_hex(16)
        self.certificate = folder / "serving.crt"
        self.processes = {}

    @contextmanager
    def running(self):
        names = ("etcd", "kube-apiserver", "kube-controller-manager", "kube-scheduler")
        paths = {name: program(name) for name in names}
        self._make_credentials()
        with ExitStack() as stack:

            def start(name, **flags):
                words = [f"--{flag.replace('_', '-')}={value}" for flag, value in flags.items()]
                self.processes[name] = Process([paths[name], *words], self.folder / name).start()
                stack.callback(self.processes[name].crash)

            trust = ssl.create_default_context(cafile=self.certificate)
            headers = {"Authorization": f"Bearer {self.token}"}
            client = httpx.Client(base_url=self.url, verify=trust, headers=headers, timeout=60, trust_env=False)
            self.http = stack.enter_context(client)
            store = self._start_store(start)
            self._start_api_server(start, store)
            self.admin = self.kubeconfig("admin", token=self.token)
            alone = {"kubeconfig": self.admin, "secure_port": 0, "leader_elect": False, "kube_api_qps": -1}
            start("kube-controller-manager", controllers=",".join(CONTROLLERS), pvclaimbinder_sync_period="1s", **alone)
            start("kube-scheduler", **alone)
            yield self

    def _make_credentials(self):
        (self.folder / "tokens.csv").write_text(f"{self.token},admin,admin,system:masters\n")
        self.self_signed("serving", "/CN=127.0.0.1", "-addext", "subjectAltName=IP:127.0.0.1")
        self.self_signed("client", "/CN=operator/O=system:masters")

    def self_signed(self, name, subject, *more):
        files = ["-keyout", f"{name}.key", "-out", f"{name}.crt"]
        command = [require_program("openssl"), "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", subject]
        subprocess.run([*command, *files, *more], cwd=self.folder, check=True, capture_output=True)
        return self.folder / f"{name}.crt"

    def _start_store(self, start):
        clients, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        start(
            "etcd",
            listen_client_urls=clients,
            advertise_client_urls=clients,
            listen_peer_urls=peers,
            unsafe_no_fsync=True,
        )
        return clients

    def _start_api_server(self, start, store):
        key = self.folder / "serving.key"
        start(
            "kube-apiserver",
            etcd_servers=store,
            bind_address="127.0.0.1",
            advertise_address="127.0.0.1",
            secure_port=self.port,
            endpoint_reconciler_type="none",
            tls_cert_file=self.certificate,
            tls_private_key_file=key,
            client_ca_file=self.folder / "client.crt",
            token_auth_file=self.folder / "tokens.csv",
            authorization_mode="RBAC",
            service_account_issuer="tests",
            service_account_key_file=key,
            service_account_signing_key_file=key,
            # The first is OpenShift's default. The others wait for controllers that do not run here.
            enable_admission_plugins="OwnerReferencesPermissionEnforcement",
            disable_admission_plugins="TaintNodesByCondition,StorageObjectInUseProtection",
        )
        eventually(self._is_ready, 180)

    def _is_ready(self):
        assert self.processes["kube-apiserver"].process.poll() is None, self.processes["kube-apiserver"].log()[-1000:]
        with suppress(httpx.TransportError):
            return self.http.get("/readyz").is_success

    def kubeconfig(self, name, cluster=None, **user):
        """The path of a new one, whose context, cluster and user all have this name."""
        cluster = {"server": self.url, "certificate-authority": str(self.certificate)} | (cluster or {})
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "current-context": name,
            "contexts": [{"name": name, "context": {"cluster": name, "user": name}}],
            "clusters": [{"name": name, "cluster": cluster}],
            "users": [{"name": name, "user": user}],
        }
        (path := self.folder / f"{name}.kubeconfig").write_text(json.dumps(config))
        return path

    @contextmanager
    def frozen(self, name):
        self.processes[name].process.suspend()
        try:
            yield
        finally:
            self.processes[name].process.resume()

    def send(self, method, path, body=None):
        headers = {"Content-Type": "application/merge-patch+json"} if method == "PATCH" else {}
        return self.http.request(method, path, json=body, headers=headers)

    def call(self, method, path, body=None):
        response = self.send(method, path, body)
        assert response.is_success, response.text
        return response.json()

    def items(self, path):
        return self.call("GET", path)["items"]
