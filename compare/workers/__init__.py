"""Independent jobs, such as a sweep's cases, on other processes and machines. A job that fails stops no other.

jobs       `as_completed`, which picks the route
payloads   a job as it travels, and how it fails
processes  joblib's workers
cluster    Dask's futures
threads    the threads of BLAS
"""
