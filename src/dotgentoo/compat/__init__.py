"""Every difference between pkgcore's versions, and every use of a private pkgcore name."""
