"""Add the objects that resemble those which the user has."""
