"""Read the image on a grid of cells, as features that do not depend on its units."""
