"""Trees, loops and chains."""
