"""Figures of one episode: which moments to show, how to draw them, and the sheet they go on."""
