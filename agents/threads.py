"""One BLAS thread for each part: many small processes are slowed down by a pool each.

This module imports no NumPy, because the limit must be set before NumPy loads.
"""

import os

ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def use_one_thread() -> None:
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
