import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import pytest
from helpers import ROOT, cli, work_through


@pytest.fixture(scope="session")
def quick(tmp_path_factory):
    """The result folder of configs/quick.yaml. Tests must not change it."""
    folder = tmp_path_factory.mktemp("quick") / "results"
    done = cli("run", ROOT / "configs" / "quick.yaml", "--out", folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture
def study(tmp_path):
    """Writes a study file."""

    def write(text, name="study.yaml"):
        path = tmp_path / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.fixture(scope="session")
def tutorial(tmp_path_factory):
    """The folder in which docs/tutorial.md has been worked through. Tests must not change it."""
    work_through("tutorial.md", folder := tmp_path_factory.mktemp("tutorial"))
    return folder
