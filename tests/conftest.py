import os
import pickle

import pytest
from filelock import FileLock

import gearcut

from shop import EXAMPLES


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """In CI, only tests that need hardware may skip."""
    report = yield
    if report.skipped and os.environ.get("CI") and not item.get_closest_marker("hardware"):
        report.outcome = "failed"
        report.longrepr = f"Skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def built(tmp_path_factory):
    """Builds a bundled example once for all workers, and returns (job path, folder, result)."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if os.environ.get("PYTEST_XDIST_WORKER") else shared

    def build(name):
        job, out, kept = (
            EXAMPLES / f"{name}.toml",
            shared / f"built-{name}",
            shared / f"{name}.pickle",
        )
        with FileLock(shared / f"{name}.lock"):
            if not kept.exists():
                kept.write_bytes(pickle.dumps(gearcut.build(job, out)))
        return job, out, pickle.loads(kept.read_bytes())

    return build


@pytest.fixture(scope="module")
def chromium():
    from browser import opened

    with opened() as browser:
        yield browser
