"""Band powers, a Gaussian transformation and LDA (Guo 2022; Guo and others, 2023)."""
