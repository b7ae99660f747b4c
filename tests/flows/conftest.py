import pytest

from tests.flows.loopback_cluster import started


@pytest.fixture(scope="session")
def shared_cluster(tmp_path_factory):
    with started(tmp_path_factory.mktemp("cluster"), workers=2) as cluster:
        yield cluster


@pytest.fixture
def own_cluster(tmp_path_factory):
    """A scheduler with no workers yet, for a test to harm."""
    with started(tmp_path_factory.mktemp("cluster"), workers=0) as cluster:
        yield cluster


@pytest.fixture
def run(shared_cluster):
    """Run a study on the shared cluster, without Prefect."""
    from flows.run import Run

    return lambda study, out, **options: Run(study, out, scheduler=shared_cluster.address, **options).execute()
