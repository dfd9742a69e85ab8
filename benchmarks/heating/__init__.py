"""The heat flux on a Mach 8 cylinder, with SU2 at its best and this library at its defaults."""
