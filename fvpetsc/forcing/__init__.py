"""What drives a model: fields in space and time, wind, tides and boundary conditions."""
