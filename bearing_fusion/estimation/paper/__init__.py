"""The `paper` profile: Algorithm 1 of Zamani, Trumpf and Manzie, arXiv 2304.07996."""
