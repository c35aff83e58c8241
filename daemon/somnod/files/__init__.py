"""Recordings and hypnograms as people save them."""
