"""The Dockerfile's image, built and run by Buildah, which needs no engine. It does need root.

No image is pulled. A minimal Debian 12 with its own Python 3.11 stands in for python:3.11-slim-bookworm.
"""

import json
import os
import shutil
import ssl
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from tests.tools import ROOT, find_tool, run_tool

_PACKAGES = "python3,python3-venv,python3-pip,python-is-python3,ca-certificates"


def _debian() -> Path:
    root = platformdirs.user_cache_path("replanner", ensure_exists=True) / "bookworm"
    if not root.exists():
        with tempfile.TemporaryDirectory(dir=root.parent) as work:
            run_tool("debootstrap", "--variant=minbase", f"--include={_PACKAGES}", "bookworm", f"{work}/root")
            shutil.rmtree(f"{work}/root/var/cache/apt")
            Path(work, "root").rename(root)
    return root


class Image:
    def __init__(self, directory: Path) -> None:
        assert os.geteuid() == 0, "building the image without an engine needs root"
        self._directory = directory
        storage = ["--storage-driver=vfs", f"--root={directory / 'root'}", f"--runroot={directory / 'run'}"]
        self._buildah = [find_tool("buildah"), *storage]
        self._make_base()
        self._do(
            *("build", "--isolation=chroot", "--network=host", "--pull-never", "--format=docker"),
            *("--from=localhost/base", "--file=deploy/Dockerfile", "--tag=replanner", ROOT),
        )
        self.config = json.loads(self._do("inspect", "--type=image", "replanner"))["Docker"]["config"]
        self._container = self._do("from", "--pull-never", "localhost/replanner").strip()

    def _do(self, *arguments: object) -> str:
        return run_tool(*self._buildah, *arguments)

    def _make_base(self) -> None:
        """Its pip finds packages where this machine's does."""
        base = self._do("from", "scratch").strip()
        self._do("copy", base, _debian(), "/")
        settings = dict(
            line.split("=", 1)
            for line in run_tool(sys.executable, "-m", "pip", "config", "list").splitlines()
        )
        own = {name.rpartition(".")[2]: value.strip("'") for name, value in settings.items()}
        variables = {"PATH": "/usr/local/bin:/usr/bin:/bin"}
        if index := own.get("index-url"):
            variables["PIP_INDEX_URL"] = index
        if trusted := own.get("cert") or ssl.get_default_verify_paths().cafile:
            self._do("copy", base, Path(trusted).resolve(), "/etc/pip-ca.pem")
            variables["PIP_CERT"] = "/etc/pip-ca.pem"
        self._do("config", *(f"--env={name}={value}" for name, value in variables.items()), base)
        self._do("commit", "--rm", "--format=docker", base, "localhost/base")

    def _command(
        self, command: Sequence[str], variables: Mapping[str, str], mounts: Sequence[str] = ()
    ) -> list[str]:
        options = [
            *(f"--env={name}={value}" for name, value in variables.items()),
            *(f"--volume={each}" for each in mounts),
        ]
        return [
            *self._buildah,
            "run",
            "--isolation=chroot",
            "--network=host",
            "--cap-drop=all",
            *options,
            self._container,
            "--",
            *command,
        ]

    def run(self, command: Sequence[str], variables: Mapping[str, str]) -> subprocess.CompletedProcess[str]:
        return subprocess.run(self._command(command, variables), capture_output=True, text=True, timeout=120)

    def is_healthy(self, variables: Mapping[str, str]) -> bool:
        kind, *command = self.config["Healthcheck"]["Test"]
        assert kind == "CMD"
        return self.run(command, variables).returncode == 0

    @contextmanager
    def running(self, service: dict, variables: Mapping[str, str]) -> Iterator[Path]:
        """A service of the Compose file, with its command and its mounts. Gives the file of its output."""
        command = [*self.config["Entrypoint"], *service.get("command", self.config["Cmd"])]
        mounts = [f"{ROOT}/{each.removeprefix('./')}" for each in service["volumes"]]
        log = self._directory / f"{command[1]}.log"
        with log.open("wb") as output:
            whole = self._command(command, service["environment"] | variables, mounts)
            process = subprocess.Popen(whole, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        try:
            yield log
            assert process.poll() is None, "it has exited"
        finally:
            process.terminate()
            process.wait(60)
            print(log.read_text()[-3000:])  # Shown when a test fails.
