"""docs/results/rosenfelder.md."""

from results import paper_table

paper_table("rosenfelder-parking", "rosenfelder", "parking", minutes=2, only=[0])
paper_table("rosenfelder-narrow", "rosenfelder", "narrow", minutes=3, only=[0])
paper_table("rosenfelder-flying", "rosenfelder", "flying", minutes=1.5, only=[0])
