"""The host's compiler, build tools and Python, seen as installed packages."""
