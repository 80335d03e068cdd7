"""Sources, artifacts and profiles, by hash. It knows nothing of Gentoo."""
