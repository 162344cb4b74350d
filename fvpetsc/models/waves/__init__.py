"""The surface waves that a run will have, which the automatic step of an implicit surface must resolve."""
