"""Case files: the TOML form of the objects that a Python script would make."""
