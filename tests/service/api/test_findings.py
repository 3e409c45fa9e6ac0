from repsc.generators.kubernetes import kubernetes_dump
from tests.service.api.test_openapi import assert_fits
from tests.service.cases import WAIT


def test_a_dump_goes_to_a_request_and_its_job_back_to_findings(service):
    dump, query = kubernetes_dump(), {"drain": "node-3"}
    request = service.client.post("/requests", content=dump, params=query).json()["request"]
    job = service.client.post("/jobs", json=request | {"effort": "fast", "max_moves": 1}, headers=WAIT).json()
    route = f"/jobs/{job['id']}/findings"

    findings = service.client.post(route, content=dump, params=query | {"max_moves": 1}).json()
    assert_fits(findings, "Findings")
    assert findings["headlines"][1].startswith('Node "node-3" cannot be drained: --max-moves is used up')
    assert findings["falls_short"] and service.client.get(route).json() == findings
    assert "--max-moves is used up" in findings["sections"][0]["items"][0]

    for content, params in ((kubernetes_dump(seed=1), query), (dump, {})):
        problem = service.client.post(route, content=content, params=params)
        assert problem.status_code == 422 and "not made from this file" in problem.json()["detail"]
