"""Questions about plans: one under another study, and several side by side."""
