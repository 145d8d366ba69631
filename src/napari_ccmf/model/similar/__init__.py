"""Find all the objects that resemble a few examples, as drafts for CCMF to outline."""
