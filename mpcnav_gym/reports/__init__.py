"""Pages, figures and animations of stored results."""

__all__ = ["figures"]
