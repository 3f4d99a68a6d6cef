"""One module for each link: what it draws, and how it scores its curves."""
