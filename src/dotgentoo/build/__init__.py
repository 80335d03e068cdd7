"""Pins a project's inputs, and builds it into the store."""
