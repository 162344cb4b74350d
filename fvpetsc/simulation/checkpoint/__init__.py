"""How a run uses checkpoints: it saves to them, resumes from its own, and starts from those of another."""
