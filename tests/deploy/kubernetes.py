"""A real Kubernetes control plane on loopback. It has no kubelet, so its pods never start."""

import json
import secrets
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import trustme

from tests.service.apache_kafka import free_port
from tests.service.waiting import wait_for
from tests.tools import find_tool


class Kubectl:
    """It knows no cluster but ours."""

    def __init__(self, directory: Path) -> None:
        of_its_version = Path(find_tool("kube-apiserver")).with_name("kubectl")
        self._program = find_tool(str(of_its_version), "kubectl")
        self._flags = [f"--kubeconfig={directory / 'kubeconfig'}", f"--cache-dir={directory / 'cache'}"]

    def attempt(self, *arguments: object, body: object = None) -> subprocess.CompletedProcess[str]:
        command = [self._program, *self._flags, *map(str, arguments)]
        return subprocess.run(command, input=json.dumps(body), capture_output=True, text=True, timeout=120)

    def __call__(self, *arguments: object, body: object = None) -> str:
        done = self.attempt(*arguments, body=body)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def get(self, kind: str) -> list[dict]:
        return json.loads(self("get", kind, "--output=json"))["items"]


@contextmanager
def control_plane(directory: Path) -> Iterator[Kubectl]:
    clients, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
    port = free_port()
    _write_credentials(directory, f"https://127.0.0.1:{port}")
    kubectl = Kubectl(directory)
    with ExitStack() as stack:

        def start(program: str, *flags: str) -> None:
            log = stack.enter_context((directory / f"{program}.log").open("wb"))
            process = subprocess.Popen([find_tool(program), *flags], cwd=directory, stdout=log, stderr=log)
            stack.callback(process.wait)
            stack.callback(process.kill)

        start(
            "etcd",
            *(f"--listen-client-urls={clients}", f"--advertise-client-urls={clients}"),
            *(f"--listen-peer-urls={peers}", f"--initial-advertise-peer-urls={peers}"),
            *(f"--initial-cluster=default={peers}", "--unsafe-no-fsync"),
        )
        start(
            "kube-apiserver",
            *(f"--etcd-servers={clients}", "--endpoint-reconciler-type=none"),
            *("--bind-address=127.0.0.1", "--advertise-address=127.0.0.1", f"--secure-port={port}"),
            *("--tls-cert-file=server.pem", "--tls-private-key-file=key.pem", "--token-auth-file=tokens.csv"),
            *("--service-account-key-file=key.pem", "--service-account-signing-key-file=key.pem"),
            *("--service-account-issuer=tests", "--service-cluster-ip-range=10.0.0.0/24"),
        )
        wait_for(lambda: kubectl.attempt("get", "--raw=/readyz").returncode == 0, "the API", 240, every=0.5)
        start(
            "kube-controller-manager",
            *("--kubeconfig=kubeconfig", "--secure-port=0", "--leader-elect=false"),
            "--controllers=deployment,replicaset,disruption,serviceaccount",
        )
        yield kubectl


def _write_credentials(directory: Path, url: str) -> None:
    authority, token = trustme.CA(), secrets.token_hex()
    server = authority.issue_cert("127.0.0.1")
    authority.cert_pem.write_to_path(directory / "ca.pem")
    server.cert_chain_pems[0].write_to_path(directory / "server.pem")
    server.private_key_pem.write_to_path(directory / "key.pem")
    (directory / "tokens.csv").write_text(f"{token},admin,1,system:masters\n")
    config = {
        "clusters": [{"name": "ours", "cluster": {"server": url, "certificate-authority": "ca.pem"}}],
        "users": [{"name": "admin", "user": {"token": token}}],
        "contexts": [{"name": "ours", "context": {"cluster": "ours", "user": "admin", "namespace": "yard"}}],
        "current-context": "ours",
    }
    (directory / "kubeconfig").write_text(json.dumps(config))
