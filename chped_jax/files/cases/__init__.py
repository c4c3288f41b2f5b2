"""A case as a document: its keys, TOML and JSON, and the way to a System and back."""
