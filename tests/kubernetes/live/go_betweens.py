"""What can stand between a control plane and its client, or be called by it. All of it listens on loopback."""

import base64
import json
import socket
import ssl
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from socketserver import StreamRequestHandler, ThreadingTCPServer
from typing import NamedTuple

from tests.kubernetes.live.cluster import ADMISSION, POD_CREATION
from tests.kubernetes.live.kubelets import app


class Call(NamedTuple):
    method: str
    path: str
    text: str


@contextmanager
def _running(server):
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    with server:
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


@contextmanager
def front(plane, answer):
    """Gives its address. `answer(call)` is a status, a document and headers, or None to pass the call on."""

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def reply(self):
            call = Call(self.command, self.path, self.rfile.read(int(self.headers["Content-Length"] or 0)).decode())
            status, document, headers = answer(call) or self.passed_on(call)
            body = document if isinstance(document, bytes) else json.dumps(document).encode()
            self.send_response_only(status)
            for name, value in (headers | {"Content-Type": "application/json", "Content-Length": len(body)}).items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(body)

        def passed_on(self, call):
            headers = {"Content-Type": self.headers["Content-Type"]}
            response = plane.http.request(call.method, call.path, content=call.text, headers=headers)
            return response.status_code, response.content, {}

        do_GET = do_POST = do_PATCH = do_DELETE = reply

    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    tls.load_cert_chain(plane.certificate, plane.folder / "serving.key")
    server.socket = tls.wrap_socket(server.socket, server_side=True)
    with _running(server) as address:
        yield f"https://{address}"


@contextmanager
def behind(plane, answer):
    """The flags that lead a run through such a front."""
    with front(plane, answer) as url:
        yield "--kubeconfig", plane.kubeconfig("front", {"server": url}, token=plane.token)


def refusal(status, **headers):
    return (
        status,
        {"kind": "Status", "message": f"status {status}"},
        {k.replace("_", "-"): v for k, v in headers.items()},
    )


def metrics(cluster, cores, system=()):
    """An answer that serves the metrics API. `cores` is each pod's use by app, and `system` a Node's besides."""

    def sample(used):
        return {"usage": {"cpu": f"{used * 1e9:.0f}n", "memory": "1Mi"}}

    def answer(call):
        if "metrics.k8s.io" not in call.path:
            return None
        if "/nodes" in call.path:
            items = [{"metadata": {"name": name}} | sample(used) for name, used in dict(system).items()]
        else:
            items = [{"metadata": pod["metadata"], "containers": [sample(cores[app(pod)])]} for pod in cluster.pods()]
        return 200, {"kind": "List", "metadata": {}, "items": items}, {}

    return answer


@contextmanager
def webhook(cluster, changes_to):
    """`changes_to(pod)` gives a JSON patch for each pod that is created."""
    heard = []

    def answer(call):
        review = json.loads(call.text)
        heard.append(call)
        patch = base64.b64encode(json.dumps(changes_to(review["request"]["object"])).encode()).decode()
        response = {"uid": review["request"]["uid"], "allowed": True, "patchType": "JSONPatch", "patch": patch}
        return 200, review | {"response": response}, {}

    path = f"{ADMISSION}/mutatingwebhookconfigurations"
    with front(cluster.plane, answer) as url:
        hook = {"name": "tests.example.com", "sideEffects": "None", "admissionReviewVersions": ["v1"]}
        trust = base64.b64encode(cluster.plane.certificate.read_bytes()).decode()
        hook |= {"rules": [POD_CREATION], "clientConfig": {"url": url, "caBundle": trust}}
        cluster.call("POST", path, {"metadata": {"name": "tests"}, "webhooks": [hook]})
        cluster.await_admission(lambda _: heard)
        try:
            yield
        finally:
            cluster.call("DELETE", path)
            cluster.await_admission(lambda _: not heard or heard.clear())


@contextmanager
def proxy(plane, login):
    """For CONNECT and SOCKS5, with this name and password. Gives its address, and the hosts that it was asked for."""
    asked = []

    class Handler(StreamRequestHandler):
        rbufsize = 0

        def field(self):
            return self.rfile.read(self.rfile.read(1)[0])

        def socks(self):
            self.field()
            self.wfile.write(b"\x05\x02")
            self.rfile.read(1)
            assert b"%b:%b" % (self.field(), self.field()) == login.encode()
            self.wfile.write(b"\x01\x00")
            is_name = self.rfile.read(4)[3] == 3
            asked.append(self.field().decode() if is_name else socket.inet_ntoa(self.rfile.read(4)))
            self.rfile.read(2)
            self.wfile.write(b"\x05\x00\x00\x01" + bytes(6))

        def connect(self):
            head = b"".join(iter(self.rfile.readline, b"\r\n"))
            assert base64.b64encode(login.encode()) in head
            asked.append(head.split()[1].decode().partition(":")[0])
            self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")

        def handle(self):
            self.socks() if self.rfile.read(1) == b"\x05" else self.connect()
            with socket.create_connection(("127.0.0.1", plane.port)) as server:
                threading.Thread(target=_pump, args=[server, self.request], daemon=True).start()
                _pump(self.request, server)

    with _running(ThreadingTCPServer(("127.0.0.1", 0), Handler)) as address:
        yield address, asked


def _pump(source, sink):
    with suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(data)
