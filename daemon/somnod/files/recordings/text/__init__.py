"""Recordings saved as text: OpenBCI, BrainFlow, muse-lsl, Mind Monitor and plain CSV."""
