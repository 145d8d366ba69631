"""Link the objects of a movie into tracks, through their divisions."""
