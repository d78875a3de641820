"""Usage analytics: searches and clicks, for the console. Nothing here ever feeds back into results."""
