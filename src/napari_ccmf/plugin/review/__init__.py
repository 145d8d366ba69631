"""A study in a viewer: open its cases one after the other, and save each on leaving. No Qt."""
