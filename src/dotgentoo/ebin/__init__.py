"""Ebins: generated ebuilds that choose among binary packages by USE."""
