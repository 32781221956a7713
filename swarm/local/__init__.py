"""Local searches, one a file. Each works alone and inside every hybrid."""
