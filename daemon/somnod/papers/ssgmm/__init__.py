"""A personal four-class model from one partly scored night (Munk and others, 2018)."""
