"""Test problems, comparisons with peers, and the asv suite."""
