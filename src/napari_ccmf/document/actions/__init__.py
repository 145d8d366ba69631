"""All that can be done to a document. Each action is a value, which a script can hold."""
