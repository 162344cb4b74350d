"""The parts of the process by which heat, water and momentum cross the surface."""
