"""Plans and models, handed to other tools."""
