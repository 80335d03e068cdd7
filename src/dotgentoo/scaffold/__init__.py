"""Writes a ``.gentoo`` directory for a project that has none."""
