"""The host's configuration by Portage's rules: make.conf, profiles, USE and visibility."""
