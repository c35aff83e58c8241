"""Scored data sets: fetching them, finding their recordings and reading them."""
