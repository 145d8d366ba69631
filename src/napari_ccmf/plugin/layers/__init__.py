"""Read and edit the user's layers."""
