"""The bounds. Each function states what it assumes and why it is true; docs/proofs.md derives them."""
