"""Keeps a project's ebuild in line with what the project needs.

``declared`` reads the project's requirement files and ``current`` its ebuild. ``adding`` and
``removing`` change the ebuild through ``variables``, and collect all their files in a ``draft``
that is tried before it is written. ``unmet`` looks at a finished build.
"""
