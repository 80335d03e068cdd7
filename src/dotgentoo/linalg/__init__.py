"""BLAS and LAPACK: the known implementations, and finding programs that would load two."""
