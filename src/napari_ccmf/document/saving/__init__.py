"""Documents and actions as text and runs, for session files and scripts."""
