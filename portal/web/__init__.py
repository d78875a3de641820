"""Flask: the app, its pages and its REST routes."""
