"""Carries a plan out, through pkgcore or Portage."""

from .installer import install

__all__ = ["install"]
