"""Live headsets, through BrainFlow, as blocks of samples on one time axis."""
