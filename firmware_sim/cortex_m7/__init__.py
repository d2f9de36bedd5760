"""The decoder as bare-metal firmware, and the measurements made on it under QEMU."""
