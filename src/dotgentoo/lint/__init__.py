"""Checks a ``.gentoo`` directory: checks, findings, fixes and reporters."""
