"""An oblique shock strikes the laminar layer on a plate at Mach 2.15, and separates it."""

from .plates import shock_on_layer as build

__all__ = ["build"]
