"""Step streams: planning, compressing, storing, reading back and playing them."""
