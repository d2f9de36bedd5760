"""The compiled C core and its one thin wrapper."""
