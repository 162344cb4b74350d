"""What the C-grid models share in two and three dimensions: geometry, open boundaries, the elevation equation."""
