"""How momentum, heat and water cross the surface."""
