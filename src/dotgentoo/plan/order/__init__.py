"""Puts builds in order, and breaks their cycles."""
