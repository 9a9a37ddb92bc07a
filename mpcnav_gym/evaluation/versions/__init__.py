"""What identifies a policy or an env, so that stored episodes can be matched to it."""
