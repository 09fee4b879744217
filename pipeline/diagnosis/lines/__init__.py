"""What lines say of their own quality, with no run: precision, and the along-line spectrum."""
