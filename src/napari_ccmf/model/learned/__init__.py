"""The learned prior: small networks propose the object, and CCMF decides its surface."""
