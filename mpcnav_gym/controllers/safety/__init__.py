"""What keeps every MPC from hitting standing things, or giving up, without a word."""
