"""People who react to each other: the rules that they steer by, and the crowds made of them."""
