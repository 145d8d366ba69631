"""Keep the latest results, and show them as layers."""
