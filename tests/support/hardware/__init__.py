"""Stand-ins for radios and headsets, against which BrainFlow's real drivers run."""
