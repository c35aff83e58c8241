"""The papers' other methods. The rest of the daemon reaches them only through `seam`."""
