import uuid
from dataclasses import replace
from itertools import chain, zip_longest

import pytest

import streams  # noqa: F401  sets where compiled kernels are cached, which must come before numba loads
from benchmarks.rigs.small_airport import SITE_FILE
from streams.kafka.local_services import LocalServices, free_port


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """Files that wait on servers start early, each beside two that compute, so that no core is idle."""
    files = {}
    for item in items:
        files.setdefault(item.path, []).append(item)
    waiting, computing = [], []
    for tests in files.values():
        (waiting if any("services" in test.fixturenames for test in tests) else computing).append(tests)
    turns = zip_longest(waiting, computing[::2], computing[1::2], fillvalue=())
    items[:] = chain.from_iterable(chain.from_iterable(turns))


@pytest.fixture(scope="session")
def services(tmp_path_factory):
    local = LocalServices(tmp_path_factory.mktemp("services"), free_port(), free_port())
    local.start()
    yield local
    local.stop()


@pytest.fixture
def site_file(tmp_path):
    (tmp_path / "site.toml").write_text(SITE_FILE)
    return tmp_path / "site.toml"


@pytest.fixture
def cluster(services):
    """Topics, groups and Redis keys of its own on the real servers."""
    own = replace(services.cluster, prefix=f"t{uuid.uuid4().hex[:8]}.")
    own.create_topics(target_partitions=2, site_partitions=1)
    return own
