"""The commands of `fvpetsc mesh`. Each module that has an `execute` is the command of its name."""
