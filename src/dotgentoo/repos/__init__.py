"""Finds, syncs and stages repositories, and looks ebuilds up in them."""
