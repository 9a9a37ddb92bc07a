"""Running policies on identical episodes, and what follows from the results."""
