"""The one place where files are decoded and written."""
