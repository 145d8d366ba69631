"""Edit labels that exist: each mark makes one small patch, by one small CCMF problem."""
