"""What a run keeps in its folder: results, checkpoints, designs and weights."""
