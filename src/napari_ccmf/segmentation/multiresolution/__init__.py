"""Find one object's surface from coarse to fine, and solve in a band round it."""
