import gc
import os

import pytest
from hypothesis import settings

from tests.rig import QUICK, Broker, Site

# Every property test draws the same cases in each run, and none is timed.
settings.register_profile("seeded", derandomize=True, deadline=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """The address of a real Kafka broker. TEST_KAFKA names one that is running already."""
    if address := os.environ.get("TEST_KAFKA"):
        yield address
        return
    started = Broker(tmp_path_factory.mktemp("kafka"))
    try:
        yield started.start().address
    finally:
        started.remove()


@pytest.fixture
def site(broker, tmp_path):
    site = Site(broker, tmp_path, **QUICK)
    yield site
    site.close()
    # A dead client's futures log a traceback when they are collected. If that happens while pytest
    # parses a module, Python 3.11 raises SystemError.
    gc.collect()
    for daemon in site.daemons:  # pytest shows this when the test has failed
        print(f"--- {daemon.log_path.name}\n{daemon.output()[-6000:]}")
    assert not [entry for daemon in site.daemons for entry in daemon.logs("bug")]
