# Wraps the hough stage.
