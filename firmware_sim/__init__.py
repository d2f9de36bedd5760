"""Stand-ins for hardware. `python -m firmware_sim` is a virtual amplifier."""
