"""Linear operators as Mats, for each placement of the variables."""
