"""Everything that moves data."""

import os

# These are read when numba and numpy load.
os.environ.setdefault("NUMBA_CACHE_LOCATOR_CLASSES", "streams.cache.kernels.KernelCacheLocator")
# The kernels' inner loops are of a few turns, too short to repay the checks that vector code begins with.
os.environ.setdefault("NUMBA_LOOP_VECTORIZE", "0")
# Kernels are single-threaded, so BLAS threads only cost CPU.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
