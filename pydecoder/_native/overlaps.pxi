# Wraps the overlaps stage.
