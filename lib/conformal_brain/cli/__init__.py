"""The `conformal-brain` command."""
