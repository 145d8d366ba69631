"""A study on disk, which the window and the command share. docs/studies.md has its layout."""
