"""The course: fill-in editions of the chapters, their checks, and marks."""
