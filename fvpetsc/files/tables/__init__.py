"""Tables with named columns: station lists, tide tables and the time series of gauge agencies."""
