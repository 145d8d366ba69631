"""The widget's parts."""
