from pathlib import Path

import pytest

from replanner import compiled


def triple(number):
    return 3 * number


def flip(data):
    at = data.index(b"\x7fELF") + 70 if b"\x7fELF" in data else len(data) // 2
    return data[:at] + bytes(byte ^ 255 for byte in data[at : at + 16]) + data[at + 16 :]


def start():
    """As a new process would. Gives the cache's folder, and whether the code came from there."""
    kernel = compiled.jit_entry(triple)
    assert kernel(14) == 42
    return Path(kernel.stats.cache_path), bool(kernel.stats.cache_hits)


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-40], flip], ids=["empty", "cut", "flipped"]
)
def test_a_damaged_cache_is_rebuilt(files, damage, tmp_path, monkeypatch):
    monkeypatch.setattr(compiled, "_cache_directory", lambda: tmp_path)
    folder, _ = start()
    (path,) = folder.glob(files)
    path.write_bytes(damage(path.read_bytes()))
    assert [start(), start()] == [(folder, False), (folder, True)]
