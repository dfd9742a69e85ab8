"""Further physics, written on the public interface alone. Copy a file to start a law of your own."""
