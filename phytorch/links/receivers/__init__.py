"""What turns the received signal of a link into symbols and bits."""
