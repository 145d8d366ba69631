"""What the networks have not learned. `docs/method.md` gives the reason for each rule."""
