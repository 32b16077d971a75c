"""The book: executed chapters, findings, manual and reference, bound by Sphinx."""
