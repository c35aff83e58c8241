"""From rows with timestamps and package numbers to evenly spaced samples."""
