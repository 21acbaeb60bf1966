import socket

import pytest

from tests.rig import Site


@pytest.fixture
def brokerless(tmp_path):
    with socket.socket() as held:  # bound and not listening, so that nobody else can answer
        held.bind(("127.0.0.1", 0))
        site = Site(f"127.0.0.1:{held.getsockname()[1]}", tmp_path)
        yield site
        site.close()
