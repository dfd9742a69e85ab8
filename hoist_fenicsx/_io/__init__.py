"""Meshes and first states in; ParaView files, pictures and checkpoints out."""
