"""What the networks see. Training and use share these files, so any change needs new weights."""
