"""Four-bars and slider-cranks: their motion, and finding the ones that do a task."""
