"""The report of a sweep: curves against its options, and one page."""
