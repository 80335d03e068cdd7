"""Explanations, needed changes, and a plan as text."""
