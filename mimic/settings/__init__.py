"""Reading TOML settings as people save them, and explaining what is wrong with them."""
