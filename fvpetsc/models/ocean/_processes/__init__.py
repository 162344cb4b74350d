"""What acts on the ocean beside its dynamics. Each process plugs into the step of every grid."""
