"""One module for each link, which says what the link draws and how it scores its curves.

Import the links from `phytorch.links`. Start with `SlotLink` or `BlockLink`.
"""
