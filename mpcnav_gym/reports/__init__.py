"""Pages, figures and animations of stored results."""
