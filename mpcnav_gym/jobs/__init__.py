"""Running numbered items here, on local workers or on a cluster, with a journal to resume from."""
