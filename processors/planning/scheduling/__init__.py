"""Planning in time: one movement after another, through the time windows that the others leave."""
