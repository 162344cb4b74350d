"""The commands of `fvpetsc mesh`. Each module is the command of its name."""
