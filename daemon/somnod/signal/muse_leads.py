"""What is staged from a Muse, whether live or from a file."""

# It refers to Fpz, which leaves AF7 and AF8 tiny; across to the far ear is a sleep lead.
MUSE_DERIVATIONS = ("AF7-TP10", "AF8-TP9")
