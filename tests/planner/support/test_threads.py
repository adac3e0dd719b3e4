import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from zetanet.planner.support.threads import threads_for


@pytest.mark.parametrize(("size", "threads"), [(128, 1), (2000, 2)])
def test_only_large_matrices_get_threads(size, threads):
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    with threadpool_limits(2):
        with threads_for(size):
            assert counts() == {threads}
        assert counts() == {2}
