"""Figures of one episode: which moments to show, how to draw them, and their grid of panels."""
