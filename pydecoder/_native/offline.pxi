# Wraps the offline stage.
