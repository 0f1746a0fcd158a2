import io
import subprocess
import tarfile

import pytest
from released.record import COMMITS
from support import ROOT


@pytest.fixture(scope="session", params=COMMITS)
def release(request, tmp_path_factory):
    """A folder with the source of each release, named for its version."""
    commit = COMMITS[request.param]
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("the repository's history is not here")
    folder = tmp_path_factory.mktemp("release") / request.param
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
