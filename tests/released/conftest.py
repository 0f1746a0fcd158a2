import io
import subprocess
import tarfile

import pytest
from support import ROOT


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    """A folder with the source of 0.1.0."""
    archive = subprocess.run(["git", "archive", "fd69782"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip("the repository's history is not here")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder
