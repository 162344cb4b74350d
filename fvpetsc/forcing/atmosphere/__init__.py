"""The weather over the sea: wind, air pressure, cyclones, and the bulk formulae of the exchange with it."""
