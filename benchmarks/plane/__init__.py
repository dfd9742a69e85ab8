"""Problems in 2D and 3D whose shocks are captured, or tracked without being told of."""
