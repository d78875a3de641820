"""Every way to prove who is calling. Each yields a Principal."""
