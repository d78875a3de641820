"""An isolated portal for tests. With pytest, ask for the `portal` fixture; see docs/integrate/testing.md."""
