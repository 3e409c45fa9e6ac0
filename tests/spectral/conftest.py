import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def one_thread_for_the_references():
    """On small matrices and a busy machine, the threads of BLAS and OpenMP only wait for each other."""
    with threadpool_limits(1):
        yield
