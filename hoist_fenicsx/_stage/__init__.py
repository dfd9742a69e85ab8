"""The equations of one Runge-Kutta stage: weak form, assembly and linear algebra."""
