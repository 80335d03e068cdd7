"""Grouped eclasses and elibs, as GLEP 33 lays them out."""
