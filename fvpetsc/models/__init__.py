"""The models. A folder's name is a case file's `type`, and the names of its subfolders are the `grid`s."""
