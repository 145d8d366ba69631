"""Show a document as layers, and in words."""
