"""What every public block promises. To add a block, give it a ``Case`` in its package's table."""
