"""Steering a method with the mouse: one editor with undo, and a file for each thing that it can steer."""
