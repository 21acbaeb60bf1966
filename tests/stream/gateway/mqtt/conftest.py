import pytest

from tests.deploy.servers import Mosquitto


@pytest.fixture
def mosquitto(tmp_path):
    server = Mosquitto(tmp_path / "mosquitto")
    yield server
    server.kill()
