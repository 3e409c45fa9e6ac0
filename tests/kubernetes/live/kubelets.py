"""Stands in for the kubelets, and watches every change of every pod. No container runs."""

import json
import threading
from collections import Counter
from contextlib import suppress

import httpx

from tests.support import eventually

SECONDS_TO_ACT = 0.1


def app(pod):
    return pod["metadata"]["labels"]["app"]


def is_ready(pod):
    conditions = pod["status"].get("conditions", [])
    is_healthy = any(each["type"] == "Ready" and each["status"] == "True" for each in conditions)
    return is_healthy and "deletionTimestamp" not in pod["metadata"]


def path_of(pod):
    return "/api/v1/namespaces/{namespace}/pods/{name}".format_map(pod["metadata"])


class Kubelets:
    """`starts(pod)` is asked once for each bound pod, and says whether it gets ready."""

    def __init__(self, plane):
        self.plane = plane
        self.pods = {}
        self.starts = lambda pod: True
        self.count_from_now()
        threading.Thread(target=self._watch, daemon=True).start()

    def count_from_now(self):
        """By app: the fewest ready pods and the most pods at any moment since."""
        self.fewest_ready, self.most = self.ready(), Counter()

    def ready(self):
        return Counter(app(pod) for pod in self.pods.values() if is_ready(pod))

    def catch_up(self):
        def versions(pods):
            return {pod["metadata"]["resourceVersion"] for pod in pods}

        eventually(lambda: versions(self.plane.items("/api/v1/pods")) == versions(self.pods.values()))

    def report(self, pod, *, ready, restarts=0):
        own = self.pods.get(pod["metadata"]["uid"], pod)["status"].get("conditions", [])
        conditions = [each for each in own if each["type"] != "Ready"] + [{"type": "Ready", "status": str(ready)}]
        state = {"running": {}} if ready else {"waiting": {"reason": "CrashLoopBackOff"}}
        containers = [{"name": "main", "image": "none", "imageID": "", "ready": ready, "state": state}]
        containers[0] |= {"restartCount": restarts, "resources": {}}  # without these, no resize is admitted
        status = {"phase": "Running", "conditions": conditions, "containerStatuses": containers}
        self.plane.send(
            "PATCH", f"{path_of(pod)}/status", {"metadata": {"uid": pod["metadata"]["uid"]}, "status": status}
        )

    def _watch(self):
        handled = set()
        url = "/api/v1/pods?watch=1&resourceVersion=0&timeoutSeconds=7200"
        with suppress(httpx.TransportError), self.plane.http.stream("GET", url, timeout=None) as response:
            for event in map(json.loads, response.iter_lines()):
                pod = event["object"]
                self._record(pod, is_gone=event["type"] == "DELETED")
                task = self._end if "deletionTimestamp" in pod["metadata"] else self._start
                if pod["spec"].get("nodeName") and (pod["metadata"]["uid"], task) not in handled:
                    handled.add((pod["metadata"]["uid"], task))
                    threading.Timer(SECONDS_TO_ACT, task, [pod]).start()

    def _record(self, pod, is_gone):
        pods = self.pods | {pod["metadata"]["uid"]: pod}  # a new one, as other threads read the old
        if is_gone:
            del pods[pod["metadata"]["uid"]]
        active = [each for each in pods.values() if "deletionTimestamp" not in each["metadata"]]
        self.most |= Counter(map(app, active))
        self.fewest_ready &= Counter(map(app, filter(is_ready, active)))
        self.pods = pods

    def _start(self, pod):
        self.report(pod, ready=self.starts(pod))

    def _end(self, pod):
        options = {"gracePeriodSeconds": 0, "preconditions": {"uid": pod["metadata"]["uid"]}}
        self.plane.send("DELETE", path_of(pod), options)
