"""Further physics, written on the public interface alone."""
