"""Files as layers and layers as files, and session files."""
