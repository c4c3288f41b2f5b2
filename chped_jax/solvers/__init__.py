"""The best dispatch and a lower bound on its cost. Each folder is one method."""
