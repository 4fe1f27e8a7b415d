"""What can be checked without a Docker engine or a cluster."""

import json
import re
from pathlib import Path

import pytest
import typer
import yaml

from replanner.cli import app
from tests.tools import ROOT, run_tool

KUBERNETES = ROOT / "deploy/kubernetes"
DOCKERFILE = ROOT / "deploy/Dockerfile"
COMPOSE = ROOT / "docker-compose.yml"


def read(path: Path) -> dict:
    return yaml.safe_load(path.read_text())


SERVICES = read(COMPOSE)["services"]


def test_published_ports_are_on_loopback():
    ports = [port for service in SERVICES.values() for port in service.get("ports", ())]
    assert {port.split(":")[0] for port in ports} == {"127.0.0.1"}


def test_the_files_that_compose_mounts_and_builds_exist():
    mounts = [volume.split(":")[0] for service in SERVICES.values() for volume in service.get("volumes", ())]
    paths = [SERVICES["worker"]["build"]["dockerfile"], *(each for each in mounts if each.startswith("."))]
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_each_variable_is_one_that_serve_reads():
    known = {flag.envvar for flag in typer.main.get_command(app).commands["serve"].params}
    for path in (DOCKERFILE, COMPOSE, KUBERNETES / "kustomization.yaml", ROOT / "docs/deployment.md"):
        named = set(re.findall(r"REPLANNER_[A-Z_]+", path.read_text()))
        assert named, path
        assert named - known == set(), path


def test_everything_looks_for_the_worker_on_the_images_port():
    (port,) = re.findall(r"REPLANNER_PORT=(\d+)", DOCKERFILE.read_text())
    (job,) = read(ROOT / "deploy/prometheus/prometheus.yml")["scrape_configs"]
    assert job["static_configs"] == [{"targets": [f"worker:{port}"]}]
    assert SERVICES["worker"]["ports"][0].endswith(f":{port}")
    (container,) = read(KUBERNETES / "deployment.yaml")["spec"]["template"]["spec"]["containers"]
    assert container["ports"] == [{"name": "http", "containerPort": int(port)}]
    for probe, path in (("startup", "/healthz"), ("liveness", "/healthz"), ("readiness", "/readyz")):
        assert container[f"{probe}Probe"]["httpGet"] == {"path": path, "port": "http"}


def test_an_update_stops_the_old_workers_first_as_the_manual_says():
    assert read(KUBERNETES / "deployment.yaml")["spec"]["strategy"] == {"type": "Recreate"}
    assert "`Recreate`" in (ROOT / "docs/deployment.md").read_text()


@pytest.mark.tools
def test_compose_accepts_its_file():
    services = json.loads(run_tool("docker-compose", "--file", COMPOSE, "config", "--format=json"))[
        "services"
    ]
    assert services.keys() == SERVICES.keys()
    assert services["simulator"]["environment"] == services["worker"]["environment"]


@pytest.mark.tools
def test_hadolint_accepts_the_dockerfile():
    run_tool("hadolint", DOCKERFILE)
