"""Which surveys take part in a run: those that the recipe chooses, less any that fail by night."""
