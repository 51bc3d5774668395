"""The disagreements that `diff` finds among real parsers."""
