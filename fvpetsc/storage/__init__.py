"""The files of a run: their formats, how they are kept whole, and how they are read. None of this knows a model."""
