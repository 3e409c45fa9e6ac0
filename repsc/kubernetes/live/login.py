"""Finding a cluster, the way to it and its credentials, as kubectl does."""

import base64
import json
import os
import subprocess
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote as percent_encoded

from kubernetes.client import Configuration
from kubernetes.client.rest import should_bypass_proxies
from kubernetes.config import ConfigException, load_incluster_config
from kubernetes.config.kube_config import ConfigNode, KubeConfigLoader, KubeConfigMerger
from urllib3 import HTTPHeaderDict, PoolManager, ProxyManager, make_headers
from urllib3.contrib.socks import SOCKSProxyManager
from urllib3.util import parse_url

from repsc.errors import RepscError, quote, quote_some
from repsc.version import __version__

Object = dict[str, Any]

_NEVER_PROXIED = "localhost,127.0.0.0/8,::1"
_CONNECTIONS = 100
_PLUG_IN_EXTENSION = "client.authentication.k8s.io/exec"


class Login(NamedTuple):
    source: str  # of the credentials, for messages
    context: str | None
    cluster: Object  # its entry in the kubeconfig
    address: str
    pool: PoolManager
    headers: HTTPHeaderDict


def log_in(kubeconfig: str | None, context: str | None) -> Login:
    """The library's errors can quote a kubeconfig's tokens, so none of their text is passed on."""
    if paths := _paths(kubeconfig):
        try:
            return _from_files(paths, context)
        except (RepscError, OSError):
            raise
        except Exception:
            raise RepscError(
                f"The kubeconfig {os.pathsep.join(paths)} is malformed, or names a file that is missing; "
                "`kubectl version` tells more."
            ) from None
    if context is None and "KUBERNETES_SERVICE_HOST" in os.environ:
        settings = Configuration()
        try:
            load_incluster_config(settings)
        except ConfigException:
            raise RepscError("This pod has no service account's token; set automountServiceAccountToken.") from None
        return Login("the pod's service account", None, {}, settings.host, _pool(settings, {}), _headers(settings, {}))
    raise RepscError("There is no kubeconfig at KUBECONFIG or ~/.kube/config; name one with --kubeconfig.")


def _paths(kubeconfig: str | None) -> list[str]:
    if kubeconfig is not None:
        if not Path(kubeconfig).is_file():
            raise RepscError(f"--kubeconfig {kubeconfig}: there is no such file.")
        return [kubeconfig]
    names = os.environ.get("KUBECONFIG") or "~/.kube/config"
    paths = [Path(name).expanduser() for name in names.split(os.pathsep)]
    return [str(path) for path in paths if path.is_file() and path.stat().st_size]


def _from_files(paths: list[str], context: str | None) -> Login:
    merged = KubeConfigMerger(os.pathsep.join(paths))
    if context is None:
        # To kubectl the first file's current context counts, and to the library the last one's.
        context = next(filter(None, (file.get("current-context") for file in merged.config_files.values())), "")
    names = [entry["name"] for entry in merged.config.value["contexts"]]
    if context not in names:
        fault = f"no context {quote(context)}" if context else "no current context"
        raise RepscError(f"The kubeconfig has {fault}; give --context one of: {quote_some(names) or 'none'}.")
    source = f"the context {quote(context)}"
    chosen, _ = _entry(merged.config, "context", context)
    cluster, _ = _entry(merged.config, "cluster", chosen.get("cluster"))
    user, folder = _entry(merged.config, "user", chosen.get("user"))
    if not cluster.get("server"):
        raise RepscError(f"The kubeconfig names no server for {source}; choose another --context.")
    if "://" not in cluster["server"]:
        cluster["server"] = f"https://{cluster['server']}"
    # The library would run the plug-in too, but hides its prompts unless standard output is a terminal.
    plug_in = user.pop("exec", None)
    if plug_in and not (user.get("token") or user.get("tokenFile")):
        user |= _ask_plug_in(plug_in, folder, cluster, source)
    settings = Configuration()
    save = None if plug_in else merged.save_changes  # for the refreshed token of an auth-provider
    KubeConfigLoader(merged.config, context, config_base_path=None, config_persister=save).load_and_set(settings)
    return Login(source, context, cluster, settings.host, _pool(settings, cluster), _headers(settings, user))


def _entry(config: ConfigNode, kind: str, name: str | None) -> tuple[Object, Path]:
    """The fields of a context, cluster or user, and the folder of the file that has them."""
    found = config[f"{kind}s"].get_with_name(name, safe=True)
    return (found.value.get(kind) or {}, Path(found.path).absolute().parent) if found else ({}, Path())


def _ask_plug_in(plug_in: Object, folder: Path, cluster: Object, source: str) -> Object:
    """The credentials, as a user's fields in a kubeconfig."""
    is_interactive = plug_in.get("interactiveMode") != "Never" and os.isatty(0)
    spec: Object = {"interactive": is_interactive}
    if plug_in.get("provideClusterInfo"):
        extensions = {each["name"]: each["extension"] for each in cluster.get("extensions") or ()}
        spec["cluster"] = cluster | {"config": extensions.get(_PLUG_IN_EXTENSION)}
    question = {"apiVersion": plug_in["apiVersion"], "kind": "ExecCredential", "spec": spec}
    variables = os.environ | {each["name"]: each["value"] for each in plug_in.get("env") or ()}
    variables["KUBERNETES_EXEC_INFO"] = json.dumps(question)
    command = plug_in["command"]
    words = [folder / command if os.sep in command else command, *(plug_in.get("args") or ())]
    try:
        output = subprocess.check_output(words, stdin=None if is_interactive else subprocess.DEVNULL, env=variables)
        status = json.loads(output)["status"]
        if status.get("token"):
            return {"token": status["token"]}
        pair = {"client-certificate-data": status["clientCertificateData"], "client-key-data": status["clientKeyData"]}
        return {field: base64.b64encode(text.encode()) for field, text in pair.items()}
    except (OSError, subprocess.CalledProcessError, ValueError, KeyError):
        fault = f"The plug-in {quote(command)} gave no credentials for {source}"
        raise RepscError(f"{fault}; install it, or log in again.") from None


def _headers(settings: Configuration, user: Object) -> HTTPHeaderDict:
    fields = {
        "Accept": ["application/json"],
        "User-Agent": [f"repsc/{__version__}"],
        "Authorization": [settings.api_key.get("BearerToken", "").strip()],
        "Impersonate-User": [user.get("as")],
        "Impersonate-Uid": [user.get("as-uid")],
        "Impersonate-Group": user.get("as-groups") or [],
    }
    for key, values in (user.get("as-user-extra") or {}).items():
        fields[f"Impersonate-Extra-{percent_encoded(key, safe='')}"] = values
    return HTTPHeaderDict([(name, value) for name, values in fields.items() for value in values if value])


def _pool(settings: Configuration, cluster: Object) -> PoolManager:
    """The library's own knows no proxy with a password, and lets NO_PROXY overrule a `proxy-url`."""
    options: Object = {
        "cert_reqs": "CERT_REQUIRED" if settings.verify_ssl else "CERT_NONE",
        "ca_certs": settings.ssl_ca_cert,
        "cert_file": settings.cert_file,
        "key_file": settings.key_file,
        "server_hostname": settings.tls_server_name or None,
        "maxsize": _CONNECTIONS,
    }
    is_exempt = should_bypass_proxies(settings.host, f"{settings.no_proxy or ''},{_NEVER_PROXIED}")
    if not settings.proxy or (is_exempt and not cluster.get("proxy-url")):
        return PoolManager(**options)
    proxy = parse_url(settings.proxy if "://" in settings.proxy else f"http://{settings.proxy}")
    if proxy.scheme in ("socks5", "socks5h"):  # as in kubectl, the proxy looks the server's name up
        return SOCKSProxyManager(proxy._replace(scheme="socks5h").url, **options)
    headers = make_headers(proxy_basic_auth=proxy.auth_decoded_joined, proxy_basic_auth_encoding="utf-8")
    return ProxyManager(proxy.url, proxy_headers=headers, **options)
