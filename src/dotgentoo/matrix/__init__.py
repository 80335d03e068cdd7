"""Builds a project for many USE combinations, here or on a Dask cluster."""
