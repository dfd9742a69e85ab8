"""Files made from a solver: ParaView series, pictures and checkpoints."""
