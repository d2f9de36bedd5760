# Wraps the decoder stage.
