"""Search by meaning: the model, the vectors that it makes of passages, and the scan over them."""
