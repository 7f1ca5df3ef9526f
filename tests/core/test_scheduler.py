import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS)
from threadpoolctl import threadpool_info

from gpdgeo.core.scheduler import as_task, run_tasks


def blas_threads(_=None):
    return [library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"]


def test_tasks_get_one_blas_thread_whichever_thread_set_the_limit_before():
    before = blas_threads()
    single = [1] * len(before)
    for _ in range(2):
        assert as_task(blas_threads) == single
        assert run_tasks(blas_threads, range(8), "Counting") == [single] * 8
        assert blas_threads() == before
