"""One function for each command. `mimic` exports them."""
