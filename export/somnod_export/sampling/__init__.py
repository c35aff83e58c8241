"""Training windows: runs of epochs as another head, montage and amplifier might give them."""
