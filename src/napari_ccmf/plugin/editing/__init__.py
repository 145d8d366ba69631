"""One image's document, and what the user can do to it."""
