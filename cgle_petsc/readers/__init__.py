"""Reading fields, symbols and dispersions from the files of other programs."""
