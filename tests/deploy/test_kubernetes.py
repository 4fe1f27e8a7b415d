"""The manifests, applied to a real API server in a namespace with the strictest rules for pods."""

import json
from collections.abc import Iterator

import pytest

from tests.deploy.kubernetes import Kubectl, control_plane
from tests.service.waiting import wait_for
from tests.tools import ROOT

pytestmark = pytest.mark.tools


@pytest.fixture(scope="module")
def kubectl(tmp_path_factory) -> Iterator[Kubectl]:
    with control_plane(tmp_path_factory.mktemp("kubernetes")) as kubectl:
        kubectl("create", "namespace", "yard")
        kubectl("label", "namespace", "yard", "pod-security.kubernetes.io/enforce=restricted")
        kubectl("apply", "-k", ROOT / "deploy/kubernetes", "--validate=strict", "--warnings-as-errors")
        yield kubectl


def two_pods(kubectl: Kubectl) -> list[dict]:
    return wait_for(lambda: len(pods := kubectl.get("pods")) == 2 and pods, "two pods", every=0.3)


def running(kubectl: Kubectl, ready: bool) -> list[str]:
    """Say of both pods what a kubelet would, and wait until the budget has heard it."""
    names = [pod["metadata"]["name"] for pod in two_pods(kubectl)]
    status = {"phase": "Running", "conditions": [{"type": "Ready", "status": str(ready)}]}
    for name in names:
        kubectl("patch", "pod", name, "--subresource=status", "--patch", json.dumps({"status": status}))
    counts = {"expectedPods": 2, "currentHealthy": 2 * ready, "disruptionsAllowed": int(ready)}
    wait_for(lambda: kubectl.get("pdb")[0]["status"].items() >= counts.items(), "the budget", every=0.3)
    return names


def evict(kubectl: Kubectl, name: str) -> bool:
    eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": name}}
    path = f"/api/v1/namespaces/yard/pods/{name}/eviction"
    done = kubectl.attempt("create", "--raw", path, "--filename=-", body=eviction)
    assert done.returncode == 0 or "disruption budget" in done.stderr, done.stderr
    return done.returncode == 0


def test_the_pods_are_admitted_and_find_their_variables_and_their_service(kubectl):
    (service,) = kubectl.get("services")
    variables = {each["metadata"]["name"]: each["data"] for each in kubectl.get("configmaps")}
    for pod in two_pods(kubectl):
        (container,) = pod["spec"]["containers"]
        assert "REPLANNER_BROKER" in variables[container["envFrom"][0]["configMapRef"]["name"]]
        assert service["spec"]["selector"].items() <= pod["metadata"]["labels"].items()


@pytest.mark.parametrize(("ready", "evicted"), [(True, [True, False]), (False, [True, True])])
def test_a_drain_leaves_one_ready_worker_and_is_not_held_up_by_unready_ones(kubectl, ready, evicted):
    assert [evict(kubectl, name) for name in running(kubectl, ready)] == evicted
