"""The exchange of momentum, heat and water between the air and the sea."""
