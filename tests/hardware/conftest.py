import secrets

import pytest

from tests.support.rigs import Broker, RigProcess


@pytest.fixture(scope="session")
def _shared_broker(tmp_path_factory):
    broker = Broker(tmp_path_factory.mktemp("broker"))
    broker.start()
    yield broker
    broker.kill()


@pytest.fixture
def broker(_shared_broker, monkeypatch):
    for name, value in _shared_broker.environment.items():
        monkeypatch.setenv(name, value)
    return _shared_broker


@pytest.fixture
def start_rig(broker):
    started = []

    def start(overrides=None):
        started.append(RigProcess(broker, f"rig-{secrets.token_hex(3)}", overrides or {}))
        started[-1].start()
        return started[-1]

    yield start
    for rig in started:
        if not rig.process.stderr.closed:
            assert "Traceback" not in rig.kill()
