"""Writes ebuilds for the Python packages that come from an index such as PyPI.

``settings`` finds the user's index, ``resolver`` asks uv for versions, ``files`` downloads them and
``contents`` reads them. ``selection`` repeats that until each requirement is met by a repository
or by the index, and ``ebuilds`` writes the result.
"""
