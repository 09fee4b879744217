"""Pictures of repeated lines and of the along-line spectrum."""
