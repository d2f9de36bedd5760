"""The outputs of a live run. Each is one module with a `Sink`."""
