from contextlib import ExitStack

import pytest

from tests.support.server import Server


@pytest.fixture(scope="session")
def replicas(postgres, tmp_path_factory):
    """Two servers on one PostgreSQL database. A test that stops one must start it again."""
    flags = ("--store", postgres.new_database(), "--plant", "coal4")
    with ExitStack() as cleanup:
        servers = [Server(tmp_path_factory.mktemp("replica"), *flags) for _ in range(2)]
        for each in servers:
            cleanup.callback(each.stop)
            each.start(wait=False)
        for each in servers:
            each.wait_until_ready()
        yield servers


@pytest.fixture(params=["sqlite", "postgresql"])
def pair(request):
    """Two servers that hold the same plants: replicas on PostgreSQL, or one server twice."""
    if request.param == "sqlite":
        return [request.getfixturevalue("server")] * 2
    return request.getfixturevalue("replicas")


@pytest.fixture
def clients(pair):
    with pair[0].client(timeout_s=120) as first, pair[1].client(timeout_s=120) as second:
        yield first, second
