"""What every package needs: arrays, boxes, compiled loops, threads, memory, settings and units."""
