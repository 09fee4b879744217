"""Commands that say how good the data are."""
