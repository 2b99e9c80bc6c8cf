"""The buffers, their places in the arena, and the peak of the whole process."""
