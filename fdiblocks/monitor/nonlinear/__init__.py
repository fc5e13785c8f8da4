"""A first stage for nonlinear plants and uncertain parameters."""
