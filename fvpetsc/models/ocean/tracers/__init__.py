"""The advection and the horizontal diffusion of the tracers, on the control volumes of any grid."""
