"""The paper's experiments and the benchmarks. Run one with `python -m experiments.NAME`."""

import os

# Timings are single-threaded. This must be set before NumPy loads.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
