"""A chapter for the lecture room: its slides and its hand-out."""
