"""The `fvpetsc` command."""
