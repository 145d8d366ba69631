"""From each object's ν to labels, surfaces and measurements."""
