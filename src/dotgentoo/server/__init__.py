"""The build server: roots made by shell steps, and their images."""
