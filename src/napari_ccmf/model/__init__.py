"""From an image and its seeds to capacities and unary costs."""
