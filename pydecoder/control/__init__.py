"""What a rig is driven by: effort against time, and the map from effort to force."""
