"""Changes a 1D mesh between steps, so that its nodes follow fronts that come and go."""
