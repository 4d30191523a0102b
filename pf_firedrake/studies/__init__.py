"""A case in, a record out."""
