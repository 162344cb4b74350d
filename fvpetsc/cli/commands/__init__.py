"""One module for each command. Its docstring is the help; it defines `add_arguments` and `execute`.

A module imports what its command needs inside `execute`, so that help is quick and does not start MPI.
"""
