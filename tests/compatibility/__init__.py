"""Records what a release offers, stores and answers, and compares a later binary with that recording."""
