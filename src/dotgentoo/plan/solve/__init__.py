"""Decides which packages to build, and with which flags."""
